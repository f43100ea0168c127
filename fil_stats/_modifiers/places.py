"""Where, among the modifiers' values, the instruments hardly move a treatment."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from .._base.types import Floats, Ints
from .._data.dummies import list_variables
from .._first_stage.strength import WEAK_F
from .._gp.posterior import Posterior
from .._gp.variation import Place
from .._moments.equation import LocalEquation

_CELLS = 20
_LEVEL = 0.01
"""The chance of finding a place where the instruments are equally strong everywhere."""


@dataclass(frozen=True)
class _Ranges:
    """The conditions on one variable: each run of its cells, or each level of a category."""

    cells: Ints
    members: Floats
    """A row for each condition, marking its cells."""
    low: Floats
    high: Floats

    @classmethod
    def of(cls, modifiers: Floats, columns: Ints) -> _Ranges:
        if len(columns) > 1:
            cells = (modifiers[:, columns] @ (1 + np.arange(len(columns)))).astype(np.intp)
            members = np.eye(1 + len(columns))
            low = np.where(members[:, 1:], 0.5, -np.inf)
            high = np.where(members[:, :1], 0.5, np.inf)
        else:
            values = modifiers[:, columns[0]]
            edges = np.unique(np.quantile(values, np.arange(1, _CELLS) / _CELLS, method="lower"))
            edges = np.r_[-np.inf, edges[edges < values.max()], np.inf]
            cells, every = np.searchsorted(edges, values) - 1, np.arange(len(edges) - 1)
            first, last = (ends[:, None] for ends in np.triu_indices(len(every)))
            members = ((first <= every) & (every <= last)).astype(float)
            low, high = edges[first], edges[last + 1]
        bounds = np.full((2, len(members), modifiers.shape[1]), np.inf) * [[[-1]], [[1]]]
        bounds[0][:, columns], bounds[1][:, columns] = low, high
        return cls(cells, members, *bounds)

    @classmethod
    def everywhere(cls, modifiers: Floats) -> _Ranges:
        high = np.full((1, modifiers.shape[1]), np.inf)
        return cls(np.zeros(len(modifiers), np.intp), np.ones((1, 1)), -high, high)

    def totals(self, other: _Ranges, values: Floats) -> Floats:
        """Of ``values``, in the box of each of these conditions with each of the other's."""
        shape = self.members.shape[1], other.members.shape[1]
        table = np.bincount(self.cells * shape[1] + other.cells, values, shape[0] * shape[1])
        return np.asarray(self.members @ table.reshape(shape) @ other.members.T)


def find_places(equation: LocalEquation, moved: Floats) -> tuple[Place, ...]:
    """``moved`` is what the instruments predict of the treatments."""
    modifiers = equation.modifiers
    ranges = [_Ranges.of(modifiers, columns) for columns in list_variables(modifiers)]
    singles = [(each, _Ranges.everywhere(modifiers)) for each in ranges]
    searches = singles, list(combinations(ranges, 2))
    places = []
    for j in range(equation.n_treatments):
        left = np.ones(len(modifiers), dtype=bool)
        while found := [
            each for pairs in searches for each in _weakest(equation, moved, j, left, pairs)
        ]:
            places.append(place := max(found, key=lambda each: each[0])[1])
            left &= ~place.holds(modifiers)
    return tuple(places)


def slope_doubt(equation: LocalEquation, residuals: Floats, place: Place) -> float:
    """The error in a place's slope that would account for all of its residuals."""
    inside, x = place.holds(equation.modifiers), equation.treatments[:, place.treatment]
    moments = equation.moments
    # A treatment that hardly varies in the place would otherwise leave no bound.
    least = 0.1 * moments.mean_square(x) * max(int(inside.sum()), 1)
    spread = max(float(moments.inner(x * inside, x)), least)
    return float(np.sqrt(moments.inner(residuals * inside, residuals) / spread))


def doubt_places(posterior: Posterior, sample: LocalEquation) -> Posterior:
    """Take the moments' biases out of the curve, and give each place a slope that no data saw."""
    if (variation := posterior.variation) is None or not (count := len(variation.places)):
        return posterior

    def with_doubts(doubts: Sequence[float]) -> Posterior:
        deviations = np.r_[np.zeros(count), doubts, variation.deviations[2 * count :]]
        return replace(posterior, variation=replace(variation, deviations=deviations))

    residuals = sample.projection.remove(sample.errors(with_doubts([0.0] * count)))
    return with_doubts([slope_doubt(sample, residuals, place) for place in variation.places])


def _weakest(
    equation: LocalEquation,
    moved: Floats,
    treatment: int,
    left: NDArray[np.bool_],
    pairs: list[tuple[_Ranges, _Ranges]],
) -> Iterator[tuple[float, Place]]:
    """Among the rows ``left``, each pair's box that falls furthest short of its share of strength.

    Its own first stage must be weak, and the shortfall significant among all the boxes.
    """
    x, instrument = equation.treatments[:, treatment], moved[:, treatment] * left
    weights = equation.moments.weigh(left.astype(float))
    strength, noise = weights * instrument * x, weights * instrument * (x - instrument)
    if not noise.any():
        return
    errors = left * (instrument * x - strength.sum() / weights.sum())
    variance = equation.sandwich.variance(left[:, None] * 1.0, errors)[0, 0]
    dependence = equation.sandwich.variance(instrument[:, None], x - instrument)[0, 0]
    noise = noise**2 * dependence / (noise @ noise)
    count = sum(len(one.members) * len(other.members) for one, other in pairs)
    for one, other in pairs:
        share, own, spread = (one.totals(other, each) for each in (weights, strength, noise))
        share, spread = share / weights.sum(), spread + np.finfo(float).tiny
        deviation = np.sqrt(np.maximum(share * (1 - share) * variance, spread))
        excess = (share * strength.sum() - own) / deviation + ndtri(_LEVEL / count)
        excess[own**2 >= WEAK_F * spread] = 0.0
        if excess[(best := np.unravel_index(excess.argmax(), excess.shape))] > 0:
            low = np.maximum(one.low[best[0]], other.low[best[1]])
            high = np.minimum(one.high[best[0]], other.high[best[1]])
            rows = share[best] * weights.sum() / len(x)
            yield excess[best], Place(treatment, low, high, rows)
