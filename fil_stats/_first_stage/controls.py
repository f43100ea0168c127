"""Nonlinear terms of the controls, which may be projected out beside the controls themselves."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TypeAlias

import numpy as np

from .._base.types import Floats
from .._numerics.scaling import Scaling

_INTERACTING_CONTROLS = 10


@dataclass(frozen=True)
class Spline:
    """A natural cubic spline of one column. With no knots, the column itself."""

    column: int
    knots: Floats

    def __call__(self, controls: Floats) -> Floats:
        w = np.ascontiguousarray(controls[:, self.column])
        if len(self.knots) < 3:
            return w[:, None]
        columns = np.empty((len(self.knots) - 1, len(w)))
        last = _cube(w, self.knots[-1], np.empty_like(w))
        # The ramp of the last knot but one is taken from the others, and then gives way to w.
        for ramp, knot in zip(columns, np.roll(self.knots[:-1], 1), strict=True):
            np.subtract(_cube(w, knot, ramp), last, out=ramp)
            np.multiply(ramp, 1 / (self.knots[-1] - knot), out=ramp)
        columns[1:] -= columns[0]
        columns[0] = w
        return columns.T


def _cube(w: Floats, knot: float, out: Floats) -> Floats:
    np.maximum(np.subtract(w, knot, out=out), 0.0, out=out)
    out *= out * out
    return out


ControlTerm: TypeAlias = tuple[Spline, ...]


@dataclass(frozen=True)
class AddedControls:
    """Each term is a product of splines of the standard controls."""

    scaling: Scaling
    terms: tuple[ControlTerm, ...] = ()

    def __call__(self, controls: Floats) -> Floats:
        """Their columns, at controls in the data's units."""
        if not self.terms:
            return controls[:, :0]
        standard = self.standard(controls)
        return np.hstack([expand_term(term, standard) for term in self.terms])

    def standard(self, controls: Floats) -> Floats:
        """The user's own controls, without the modifiers' main effects that may follow them."""
        return self.scaling(controls[:, : len(self.scaling.center)])

    def names(self, controls: Sequence[str]) -> list[str]:
        """Such as ``spline(age)`` or ``age:income``. A finer spline adds no name."""

        def name(spline: Spline) -> str:
            column = controls[spline.column]
            return column if len(spline.knots) < 3 else f"spline({column})"

        return list(dict.fromkeys(":".join(map(name, term)) for term in self.terms))


def candidate_terms(sample: Floats, relevance: Floats, units: int) -> Iterator[ControlTerm]:
    """Splines of each control, coarse then fine; then products of pairs, straight then curved."""
    ordered = np.sort(np.ascontiguousarray(sample.T))
    levels = [column[np.r_[True, column[1:] != column[:-1]]] for column in ordered]
    ranks = np.arange(len(sample), dtype=float)

    def spline(column: int, count: int) -> Spline:
        if len(levels[column]) <= count:
            return Spline(column, levels[column])
        edge = min(0.05, 1 / count**2)
        knots = np.interp(ranks[-1] * np.linspace(edge, 1 - edge, count), ranks, ordered[column])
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
        first = (first.T[:, None] * other.T).reshape(-1, len(controls)).T
    return first
