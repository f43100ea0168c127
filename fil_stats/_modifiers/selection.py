"""Among many modifiers: a linear summary of all, and the few that matter on their own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from .._base.types import Floats, Ints
from .._data import Data
from .._data.dummies import list_variables
from .._data.images import count_plain, flatten, image_shape
from .._moments.equation import LocalEquation
from .._numerics.linalg import inverse_root, residualize
from .._numerics.scaling import Scaling
from .basis import column_budget
from .variables import MAX_KERNEL_COLUMNS, MAX_VARIABLES, are_few, has_many_modifiers

LEARNED = 2
"""Features that a network adds to the kept variables."""

_ROWS = 2000
_COMPONENTS = 30
_KNOTS = 6
_FINE_KNOTS = 30
_LEVEL = 0.01
_REDUNDANT = 0.6
"""Among very many columns, one with this correlation to another is part of a pattern."""


def gentle_scaling(columns: NDArray[Any]) -> Scaling:
    """Standardises, without blowing up a column that is seldom away from its usual value."""
    plain = Scaling.of(columns[_sample(len(columns))].astype(float))
    reach = columns.max(axis=0).astype(float) - columns.min(axis=0)
    return Scaling(plain.center, np.maximum(plain.scale, reach / 4))


def linear_directions(flat: NDArray[Any], scaling: Scaling, equation: LocalEquation) -> Floats:
    """Every standard column if the rows can support that, or else the principal components."""
    budget = column_budget(equation.sandwich.units)
    if flat.shape[1] <= budget:
        return np.eye(flat.shape[1])
    sample = scaling(flat[_sample(len(flat))])
    directions = np.random.default_rng(0).normal(size=(flat.shape[1], min(_COMPONENTS, budget)))
    for _ in range(4):
        directions = np.linalg.qr(sample.T @ (sample @ directions))[0]
    return directions


def keep_variables(data: Data, equation: LocalEquation, summary: Floats) -> Ints:
    """The columns of the few variables that bend the outcome or change the treatments' slopes.

    They are chosen one by one, each by a test that few idle variables pass. Without images there
    is always one.
    """
    assert data.modifiers is not None
    flat, shape = flatten(data.modifiers), image_shape(data)
    rows = _sample(data.nobs, 2 * _ROWS)
    plain = flat[rows, : count_plain(flat.shape[1], shape)].astype(float)
    if shape is not None and (not plain.shape[1] or are_few(plain)):
        return np.arange(plain.shape[1])
    candidates = _candidates(plain)
    level = _LEVEL / len(candidates)
    multipliers = np.column_stack([np.ones(len(rows)), equation.inputs[rows]])
    basis = np.hstack([equation.projection.exogenous[rows], equation.inputs[rows], summary[rows]])
    outcome = equation.response[rows, None]
    kept: list[Ints] = []
    while candidates and len(kept) < MAX_VARIABLES - LEARNED:
        basis = basis @ inverse_root(basis.T @ basis)
        errors = outcome - basis @ (basis.T @ outcome)
        blocks = (products(expand(plain[:, each]), multipliers) for each in candidates)
        pvalues = [added_pvalue(block, basis, errors) for block in blocks]
        best = int(np.argmin(pvalues))
        if kept and pvalues[best] > level:
            break
        kept.append(candidates.pop(best))
        basis = np.hstack([basis, products(expand(plain[:, kept[-1]]), multipliers)])
        candidates = [c for c in candidates if len(c) + sum(map(len, kept)) <= MAX_KERNEL_COLUMNS]
    return np.sort(np.concatenate(kept))


@dataclass(frozen=True)
class SplineEffects:
    """Functions of any modifiers that roughly span their main effects, without a network."""

    scaling: Scaling
    directions: Floats
    kept: Ints
    knots: int

    @classmethod
    def of(cls, data: Data, equation: LocalEquation) -> SplineEffects:
        assert data.modifiers is not None
        flat = flatten(data.modifiers)
        scaling = gentle_scaling(flat)
        directions, kept = linear_directions(flat, scaling, equation), np.arange(flat.shape[1])
        if has_many_modifiers(data):
            kept = keep_variables(data, equation, scaling(flat) @ directions)
        knots = int(
            np.clip(column_budget(equation.sandwich.units) // (2 * MAX_VARIABLES), 2, _FINE_KNOTS)
        )
        return cls(scaling, directions, kept, knots)

    def __call__(self, modifiers: NDArray[Any]) -> Floats:
        """The columns at all of the fit's own rows, whose quantiles place the knots."""
        flat = flatten(modifiers)
        splines = expand(flat[:, self.kept].astype(float), self.knots)
        return np.hstack([self.scaling(flat) @ self.directions, splines])


def expand(columns: Floats, knots: int = _KNOTS) -> Floats:
    """Piecewise linear functions of each column, centred."""
    blocks = [np.empty((len(columns), 0))]
    for column in columns.T:
        at = np.unique(np.quantile(column, np.linspace(0, 1, knots), method="nearest"))
        blocks += [np.interp(column, at, peak)[:, None] for peak in np.eye(len(at))[1:]]
    stacked = np.hstack(blocks)
    return np.asarray(stacked - stacked.mean(axis=0))


def products(columns: Floats, multipliers: Floats) -> Floats:
    return (columns[:, :, None] * multipliers[:, None, :]).reshape(
        len(columns), columns.shape[1] * multipliers.shape[1]
    )


def added_pvalue(block: Floats, basis: Floats, errors: Floats) -> float:
    """A robust score test that ``block`` predicts nothing of ``errors``, which ``basis`` left.

    The basis is orthonormal. With several columns of errors, this is the least p-value.
    """
    added = block - basis @ (basis.T @ block)
    added = added @ inverse_root(added.T @ added, 1e-8 * len(added))
    if not added.shape[1]:
        return 1.0
    ones = np.ones(len(added))
    left = [residualize(added * error[:, None], ones) for error in errors.T]
    statistic = len(ones) - min(each @ each for each in left)
    return float(chdtrc(added.shape[1], max(statistic, 0.0)))


def _candidates(plain: Floats) -> list[Ints]:
    variables = [each for each in list_variables(plain) if len(each) <= MAX_KERNEL_COLUMNS]
    if len(variables) > MAX_KERNEL_COLUMNS:
        standard = Scaling.of(plain[:_ROWS])(plain[:_ROWS]).astype(np.float32)
        correlations = np.abs(standard.T @ standard) / len(standard)
        np.fill_diagonal(correlations, 0.0)
        alone = correlations.max(axis=0) < _REDUNDANT
        variables = [each for each in variables if alone[each].all()]
    varying = [each for each in variables if np.ptp(plain[:, each]) > 0]
    return varying or [np.array([plain.std(axis=0).argmax()])]


def _sample(count: int, size: int = _ROWS) -> Ints:
    return np.random.default_rng(0).permutation(count)[:size]


def pixel_scaling(pixels: NDArray[Any], shape: Sequence[int]) -> Scaling:
    """Standardises flattened images by channel."""
    sample = pixels[:: 1 + len(pixels) // _ROWS].astype(float)
    channels = Scaling.of(sample.reshape(-1, shape[2]))
    return Scaling(*(np.tile(v, shape[0] * shape[1]) for v in (channels.center, channels.scale)))
