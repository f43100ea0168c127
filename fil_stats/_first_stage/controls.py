"""Nonlinear terms of the controls, which may be projected out beside the controls themselves."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TypeAlias

import numpy as np

from .._gp.posterior import Scaling
from .._types import Floats

_INTERACTING_CONTROLS = 10


@dataclass(frozen=True)
class Spline:
    """A natural cubic spline of one column. With no knots, the column itself."""

    column: int
    knots: Floats

    def __call__(self, controls: Floats) -> Floats:
        w = controls[:, [self.column]]
        if len(self.knots) < 3:
            return w
        cubes = np.maximum(w - self.knots, 0.0) ** 3
        ramps = (cubes[:, :-1] - cubes[:, -1:]) / (self.knots[-1] - self.knots[:-1])
        return np.hstack([w, ramps[:, :-1] - ramps[:, -1:]])


ControlTerm: TypeAlias = tuple[Spline, ...]


@dataclass(frozen=True)
class AddedControls:
    """Each term is a product of splines of the standard controls."""

    scaling: Scaling
    terms: tuple[ControlTerm, ...] = ()

    def __call__(self, controls: Floats) -> Floats:
        """Their columns, at controls in the data's units. Any further columns are ignored."""
        if not self.terms:
            return controls[:, :0]
        standard = self.scaling(controls[:, : len(self.scaling.center)])
        return np.hstack([expand_term(term, standard) for term in self.terms])

    def names(self, controls: Sequence[str]) -> list[str]:
        """Such as ``spline(age)`` or ``age:income``. A finer spline adds no name."""

        def name(spline: Spline) -> str:
            column = controls[spline.column]
            return column if len(spline.knots) < 3 else f"spline({column})"

        return list(dict.fromkeys(":".join(map(name, term)) for term in self.terms))


def candidate_terms(sample: Floats, relevance: Floats, units: int) -> Iterator[ControlTerm]:
    """Splines of each control, coarse then fine; then products of pairs, straight then curved."""
    levels = [np.unique(column) for column in sample.T]

    def spline(column: int, count: int) -> Spline:
        if len(levels[column]) <= count:
            return Spline(column, levels[column])
        edge = min(0.05, 1 / count**2)
        knots = np.quantile(sample[:, column], np.linspace(edge, 1 - edge, count))
        return Spline(column, np.unique(knots))

    curved = [column for column, values in enumerate(levels) if len(values) > 2]
    # Even the coarse one is finer than a test could justify: beside a discontinuity, what a spline
    # misses of a smooth curve is taken for the jump.
    for count in (7, max(round(2 * units**0.25) + 2, 8)):
        yield from ((spline(column, count),) for column in curved)
    leading = np.sort(np.argsort(-relevance, kind="stable")[:_INTERACTING_CONTROLS])
    pairs = list(combinations(leading.tolist(), 2))
    yield from ((Spline(a, np.empty(0)), Spline(b, np.empty(0))) for a, b in pairs)
    yield from ((spline(a, 5), spline(b, 5)) for a, b in pairs if a in curved or b in curved)


def expand_term(term: ControlTerm, controls: Floats) -> Floats:
    first, *others = (spline(controls) for spline in term)
    for other in others:
        first = (first[:, :, None] * other[:, None, :]).reshape(len(controls), -1)
    return first
