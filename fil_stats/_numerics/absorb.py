"""Fixed effects, swept out of columns without forming their dummies.

The factor with the most levels is removed exactly, by its means. What that leaves for the others is
a small system, solved directly or by conjugate gradients. Both steps read only totals by level.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from .._base.runtime import stop_if_cancelled
from .._base.types import Floats, Ints
from .linalg import inverse_root
from .tall import Cells, as_output

_DIRECT_LEVELS = 600
_TOLERANCE = 1e-11
_MAX_STEPS = 20_000


class Levels:
    """Where each factor's levels lie in a table of effects: the largest factor's first."""

    def __init__(self, counts: Sequence[int]) -> None:
        self.counts = tuple(counts)
        self._order = np.argsort([-count for count in counts], kind="stable")
        self._starts = np.cumsum([0, *(counts[j] for j in self._order)])

    def dummies(self, codes: Sequence[Ints], weights: Floats | None = None) -> sparse.csr_array:
        """``D' W`` for any rows: it takes their columns to totals by level."""
        places = np.column_stack(list(self._places(codes)))
        values = np.ones(places.size) if weights is None else np.repeat(weights, len(codes))
        pointers = np.arange(len(places) + 1) * len(codes)
        shape = self._starts[-1], len(places)
        return sparse.csc_array((values, places.ravel(), pointers), shape).tocsr()

    def subtract(self, columns: Floats, effects: Floats, codes: Sequence[Ints]) -> Floats:
        """What ``effects`` leave of the columns of any rows. It may take their place."""
        by_factor = np.split(effects, self._starts[1:-1])
        for cells, own in zip(self._cells(codes), by_factor, strict=True):
            columns = cells.add_to(columns, -own)
        return columns

    def _cells(self, codes: Sequence[Ints]) -> Iterator[Cells]:
        return (Cells(codes[j], self.counts[j]) for j in self._order)

    def _places(self, codes: Sequence[Ints]) -> Iterator[Ints]:
        return (codes[j] + start for j, start in zip(self._order, self._starts, strict=False))


class FixedEffects(Levels):
    """Weighted least squares on the dummies of some factors, whose codes have no gaps."""

    def __init__(self, codes: Sequence[Ints], weights: Floats | None = None) -> None:
        super().__init__([int(each.max()) + 1 for each in codes])
        self.codes, self.weights = codes, np.ones(len(codes[0])) if weights is None else weights
        self.mass: Floats = self._totals(np.ones((len(self.weights), 1)))[:, 0]
        self._first = first = self._starts[1]
        places, size = list(self._places(codes)), len(self.mass)
        products = sparse.csr_array((size - first, size))
        for rows, columns in product(places[1:], places):
            products += sparse.csr_array((self.weights, (rows - first, columns)), products.shape)
        self._cross, self._within = products[:, :first].tocsr(), products[:, first:].tocsr()
        self._root = None
        if len(self.mass) - first <= _DIRECT_LEVELS:
            shared = self._cross.multiply(1 / self.mass[:first]).tocsr() @ self._cross.T
            unit = self.mass[first:, None] ** -0.5
            self._root = unit * inverse_root(
                unit * (self._within - shared).toarray() * unit.T, 1e-10
            )

    def solve(self, totals: Floats, sizes: Floats) -> Floats:
        """The effects, about the mean, of columns with these totals and root sums of squares."""
        first, mass = self._first, self.mass[:, None]
        totals = totals - mass * (totals[:first].sum(axis=0) / mass[:first].sum())
        means = totals[:first] / mass[:first]
        left = totals[first:] - self._cross @ means
        if self._root is None:
            others = self._iterate(left, _TOLERANCE * sizes)
        else:
            others = self._root @ (self._root.T @ left)
        return np.vstack([means - self._cross.T @ others / mass[:first], others])

    def remove(self, columns: Floats, *, overwrite: bool = False) -> Floats:
        """The residuals of the rows' own columns, with their mean left in."""
        columns = as_output(columns) if overwrite else np.array(columns, dtype=float, order="C")
        table = columns if columns.ndim == 2 else columns[:, None]
        if table.shape[1]:
            sizes = np.zeros(table.shape[1])
            if self._root is None:
                sizes = np.sqrt(np.einsum("i,ij,ij->j", self.weights, table, table))
            self.subtract(table, self.solve(self._totals(table), sizes), self.codes)
        return columns

    def leverage(self) -> Floats:
        """Each row's, beyond the constant's. Exact for one factor and for a balanced panel."""
        shares = (1 / self.mass[at] - 1 / self.weights.sum() for at in self._places(self.codes))
        return np.asarray(self.weights * sum(shares))

    def _totals(self, table: Floats) -> Floats:
        return np.vstack([cells.totals(table, self.weights) for cells in self._cells(self.codes)])

    def _iterate(self, target: Floats, tolerance: Floats) -> Floats:
        """Conjugate gradients for every column at once, scaled by the levels' weights."""
        own, mass = np.split(self.mass[:, None], [self._first])
        solution, residual = np.zeros_like(target), target.copy()
        direction = residual / mass
        size = np.sum(residual * direction, axis=0)
        for _ in range(_MAX_STEPS):
            stop_if_cancelled()
            if not (active := size > tolerance**2).any():
                return solution
            image = self._within @ direction - self._cross @ (self._cross.T @ direction / own)
            curvature = np.sum(direction * image, axis=0)
            step = np.divide(
                size, curvature, out=np.zeros_like(size), where=active & (curvature > 0)
            )
            solution += step * direction
            residual -= step * image
            previous, size = size, np.sum(residual**2 / mass, axis=0) * (step > 0)
            direction = residual / mass + size / np.where(active, previous, 1.0) * direction
        raise ValueError(
            f"the absorbed effects did not converge in {_MAX_STEPS:,} steps, as when very few rows "
            "connect the factors' levels; absorb fewer factors"
        )


def singletons(codes: Sequence[Ints], counts: Ints | None = None) -> NDArray[np.bool_]:
    """The rows that have a level to themselves, or do once those are gone."""
    alone = np.zeros(len(codes[0]), dtype=bool)
    counts = np.ones(len(alone), dtype=np.intp) if counts is None else counts
    while True:
        left = counts * ~alone
        found = np.any([np.bincount(each, left)[each] == 1 for each in codes], axis=0) & ~alone
        if not found.any():
            return alone
        alone |= found


def renumber(codes: NDArray[Any]) -> Ints:
    """Codes from 0 without gaps, in the same order."""
    if codes.dtype.kind == "i" and len(codes) and 0 <= codes.min() <= codes.max() < 4 * len(codes):
        return np.asarray((np.cumsum(np.bincount(codes) > 0) - 1)[codes])
    return np.unique(codes, return_inverse=True)[1]


def crossed(codes: Sequence[Ints]) -> Ints:
    """A code for each combination that occurs, or -1 where any is negative."""
    joint = codes[0]
    for each in codes[1:]:
        missing = (joint < 0) | (each < 0)
        joint = pd.factorize(np.where(missing, -1, joint * (each.max() + 1) + each))[0]
        joint[missing] = -1
    return joint


def is_nested(inner: Ints, outer: Ints) -> bool:
    """Whether each level of ``inner`` lies within one level of ``outer``."""
    seen = np.empty(inner.max() + 1, dtype=outer.dtype)
    seen[inner] = outer
    return bool((seen[inner] == outer).all())


def nested_levels(factors: Sequence[Ints], clusters: Sequence[Ints]) -> int:
    """The free levels of the factors that are nested in some way of clustering."""
    return sum(int(f.max()) for f in factors if any(is_nested(f, codes) for codes in clusters))
