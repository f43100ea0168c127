"""Smooth functions of single columns, and products of them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.types import Features, Floats, Ints
from .columns import FeatureScaler

BasisFunction = tuple[int, int]
"""A column and an order: 1 is the column itself, 2 its square, and higher ones are cosines."""
SieveTerm = tuple[BasisFunction, ...]
"""The product of one or two factors."""

_KNOTS = np.linspace(0.002, 0.998, 13)
_KNOT_ROWS = 2_000
_LINEAR_SCALE = 3.0


def highest_order(rows: int) -> int:
    """The order of the roughest function worth trying on this many rows."""
    return int(np.rint(2.4 * np.cbrt(rows)))


@dataclass(frozen=True)
class CosineBasis:
    """Functions of one standardised column, from smooth to rough, each with variance near 1."""

    knots: Floats
    positions: Floats
    """Where the knots lie in [0, 1]: halfway between their rank and their value."""
    max_order: int

    @classmethod
    def fit(cls, values: Floats) -> CosineBasis:
        """Place the knots at quantiles of ``values``."""
        ordered = np.sort(values[:: 1 + len(values) // _KNOT_ROWS])
        knots = np.unique(ordered[np.rint(_KNOTS * (len(ordered) - 1)).astype(np.intp)])
        if len(knots) < 2:
            return cls(knots, np.zeros(1), 1)
        ranks = ordered.searchsorted(knots, "left") + ordered.searchsorted(knots, "right")
        positions = (ranks - ranks[0]) / np.ptp(ranks) + (knots - knots[0]) / np.ptp(knots)
        return cls(knots, positions / 2, int(np.count_nonzero(np.diff(ordered))))

    def __call__(self, values: Floats, order: int, dtype: type = np.float64) -> NDArray[Any]:
        """The functions of orders 1 to ``order``, one in each row."""
        table: NDArray[Any] = np.empty((order, len(values)), dtype)
        if order > 2:
            angles = np.pi * np.interp(values, self.knots, self.positions)
            twice = 2 * np.cos(angles.astype(dtype))
            table[0], table[1] = twice * 0.5**0.5, (twice**2 - 2) * 0.5**0.5
            for row in range(2, order):
                np.subtract(twice * table[row - 1], table[row - 2], out=table[row])
        if order > 1:
            table[1] = (values.clip(self.knots[0], self.knots[-1]) ** 2 - 1) * 0.8
        table[0] = values
        return table


@dataclass(frozen=True)
class Expansion:
    """A design of terms. Rough ones are scaled down, so that ridge shrinks them more."""

    scaler: FeatureScaler
    curves: dict[int, CosineBasis]
    terms: tuple[SieveTerm, ...]

    def __call__(self, features: Features, rows: Ints) -> Floats:
        """One column for each term."""
        orders = dict(sorted({factor for term in self.terms for factor in term}))
        values = self.scaler.dense(features, rows, np.array(list(orders))).T
        tables = {
            column: self.curves[column](row, order)
            for (column, order), row in zip(orders.items(), values, strict=True)
        }
        design = np.empty((len(self.terms), len(rows)))
        for out, term in zip(design, self.terms, strict=True):
            (column, order), *others = term
            scale = _LINEAR_SCALE if order == 1 and not others else 1 / order
            np.multiply(tables[column][order - 1], scale, out=out)
            for column, order in others:
                np.multiply(out, tables[column][order - 1] / order, out=out)
        return design.T


def single_terms(column: int, order: int) -> list[SieveTerm]:
    """Functions of one column, up to ``order``."""
    return [((column, each),) for each in range(1, order + 1)]


def pair_terms(first: BasisFunction, second: BasisFunction) -> list[SieveTerm]:
    """Products of functions of two columns, up to the given orders."""
    (a, a_order), (b, b_order) = sorted([first, second])
    return [((a, p), (b, q)) for p in range(1, a_order + 1) for q in range(1, b_order + 1)]


def full_expansion(scaler: FeatureScaler, values: Floats, columns: Ints, order: int) -> Expansion:
    """Every term of one or two ``columns``, whose standardised ``values`` are given."""
    curves = {int(column): CosineBasis.fit(v) for column, v in zip(columns, values.T, strict=True)}
    terms = [t for c, curve in curves.items() for t in single_terms(c, min(order, curve.max_order))]
    if len(curves) == 2:
        terms += pair_terms(*((c, min(3, curve.max_order)) for c, curve in curves.items()))
    return Expansion(scaler, curves, tuple(terms))
