"""Quadratic splines, whose shape can be read from their coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.types import Floats

SHAPES = {"increasing": (1, 1), "decreasing": (1, -1), "convex": (2, 1), "concave": (2, -1)}
"""Which derivative each one restricts, and to which sign."""


@dataclass(frozen=True)
class SlopeSpline:
    """Its coefficients are the value at the first knot, and then the slope at every knot.

    The slope is linear between the knots, and constant beyond them.
    """

    knots: Floats

    def __call__(self, x: Floats, derivative: bool = False) -> Floats:
        """The basis ``(len(x), 1 + len(knots))``."""
        knots, rows = self.knots, np.arange(len(x))
        inside = x.clip(knots[0], knots[-1])
        piece = np.searchsorted(knots, inside).clip(1) - 1
        share = (inside - knots[piece]) / np.diff(knots)[piece]
        if derivative:
            basis, both = np.zeros((len(x), 1 + len(knots))), np.array([1 - share, share])
        else:
            basis = self._at_knots[piece]
            both = (inside - knots[piece]) * np.array([1 - share / 2, share / 2])
            both += (x - inside) * np.array([1 - share, share])
        basis[rows, piece + 1] += both[0]
        basis[rows, piece + 2] += both[1]
        return np.asarray(basis)

    @cached_property
    def _at_knots(self) -> Floats:
        count, halves = len(self.knots), np.diff(self.knots)[:, None] / 2
        pieces = halves * (np.eye(count - 1, count) + np.eye(count - 1, count, 1))
        return np.column_stack([np.ones(count), np.pad(pieces.cumsum(axis=0), [(1, 0), (0, 0)])])

    @property
    def nodes(self) -> Floats:
        """The values at these points set the spline stably: the ends, and each piece's middle."""
        return np.asarray(
            np.r_[self.knots[0], (self.knots[1:] + self.knots[:-1]) / 2, self.knots[-1]]
        )

    def conditions(self, shapes: Sequence[str]) -> Floats:
        """A matrix that takes the slopes to numbers. The shapes hold if none is negative.

        With both a direction and a bend, one end's slope decides the direction.
        """
        signs, unit = dict(SHAPES[shape] for shape in shapes), np.eye(len(self.knots))
        if 2 not in signs:
            return signs[1] * unit
        bends = signs[2] * np.diff(unit, axis=0)
        if 1 not in signs:
            return bends
        return np.vstack([signs[1] * unit[0 if signs[1] == signs[2] else -1], bends])

    def generators(self, shapes: Sequence[str]) -> tuple[Floats, Floats]:
        """Coefficients whose sums have the shapes: in any amounts, and in positive ones."""
        conditions, count = self.conditions(shapes), len(self.knots)
        square = np.vstack([np.eye(count - len(conditions), count), conditions])
        columns = np.eye(1 + count)
        columns[1:, 1:] = np.linalg.inv(square).round()
        return columns[:, : -len(conditions)], columns[:, -len(conditions) :]


def direction(shapes: Sequence[str]) -> int:
    """The slope's sign, or zero if the shapes leave it open."""
    return dict(SHAPES[shape] for shape in shapes).get(1, 0)
