"""Smooth functions of one long column, from their values at a few thousand points.

The column's range is cut into cells. In each, a function is replaced by the polynomial through its
values at six nodes, and checked against it at the middle, where such a polynomial errs most. Rows
in a cell that fails, as at a kink or in a sparse tail, are evaluated one by one.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.polynomial.polynomial import polyvander
from numpy.typing import NDArray

from .._base.types import Floats, Ints
from .tall import ORDER, Cells

Function: TypeAlias = Callable[[Floats], Floats]
"""From points ``(m, d)`` to values ``(m,)`` or ``(m, k)``."""

_FEWEST_ROWS = 4096
_MOST_CELLS = 512
_SAMPLED_ROWS = 50_000
_NODES = -np.cos(np.pi * np.arange(ORDER) / (ORDER - 1))
_TO_COEFFICIENTS = np.linalg.inv(polyvander(_NODES, ORDER - 1))


def tabulate(
    function: Function, x: Floats, tolerance: float, scales: Function | None = None
) -> Floats:
    """``function(x)``, each column to about ``tolerance`` times its range.

    A narrow bump could hide between the nodes. So ``scales`` may give points in units of the width
    of any such bump, a column for each kind, and a cell that is wider than 1 fails.
    """
    if (grid := _Grid.of(x)) is None:
        return function(x)
    values = function(grid.points)
    table, failed = grid.fit(values, tolerance, scales)
    found = grid.cells.add_to(np.zeros((len(x), table.shape[1])), table)
    found = found.reshape(len(x), *values.shape[1:])
    if len(rows := grid.rows_in(failed)):
        found[rows] = function(x[rows])
    return found


def condense(
    x: Floats, left: Floats, probe: Function, tolerance: float, scales: Function | None = None
) -> tuple[Floats, Floats]:
    """Fewer points and rows, with nearly equal ``left' f(x)`` for any f as smooth as ``probe``."""
    if (grid := _Grid.of(x)) is None:
        return x, left
    totals, k = grid.cells.totals(left), left.shape[1]
    if grid.cells.offsets is None:
        return grid.points, totals
    failed = grid.fit(probe(grid.points), tolerance, scales)[1]
    nodes = grid.points.reshape(-1, ORDER + 1)[~failed, :ORDER].reshape(-1, 1)
    shares = _TO_COEFFICIENTS.T @ totals.reshape(len(failed), ORDER, k)[~failed]
    rows = grid.rows_in(failed)
    return np.vstack([nodes, x[rows]]), np.vstack([shares.reshape(len(nodes), k), left[rows]])


@dataclass(frozen=True)
class _Grid:
    """Few distinct rows, of any number of columns, have a cell each: no offsets, and no error."""

    cells: Cells
    points: Floats
    """Each cell's nodes and then its middle, or else its one value."""

    @classmethod
    def of(cls, x: Floats) -> _Grid | None:
        """None where it would not pay."""
        if x.ndim != 2 or len(x) < _FEWEST_ROWS:
            return None
        count = min(int(2 * len(x) ** 0.5), _MOST_CELLS)
        grid = cls._of_values(x, count * ORDER)
        return grid or (cls._of_stretches(x[:, 0], count) if x.shape[1] == 1 else None)

    @classmethod
    def _of_values(cls, x: Floats, most: int) -> _Grid | None:
        mixing = np.r_[1.0, np.random.default_rng(0).random(x.shape[1] - 1)]
        sample = np.einsum("ij,j->i", x[:: len(x) // (most + 1)][: most + 1], mixing)
        sample.sort()
        if np.all(sample[1:] != sample[:-1]):
            return None
        values = np.unique(keys := x @ mixing)
        if not (1 < len(values) <= most and np.isfinite(values).all()):
            return None
        codes = Cells.between(keys, values).codes + (keys == values[-1])
        points = np.empty((len(values), x.shape[1]))
        points[codes] = x
        is_exact = x.shape[1] == 1 or np.array_equal(points[codes], x)
        return cls(Cells(codes, len(values)), points) if is_exact else None

    @classmethod
    def _of_stretches(cls, x: Floats, count: int) -> _Grid | None:
        """Half the edges are evenly spaced in rank, and half in value."""
        low, high = float(x.min()), float(x.max())
        if not 0 < high - low < np.inf:
            return None
        sample = np.sort(np.r_[x[:: 1 + len(x) // _SAMPLED_ROWS], low, high])
        by_rank = np.linspace(0, len(sample) - 1, count // 2).astype(np.intp)
        by_value = sample.searchsorted(np.linspace(low, high, count // 2)[:-1])
        edges = np.unique(sample[np.r_[by_rank, by_value]])
        points = edges[:-1, None] + np.diff(edges)[:, None] * (np.r_[_NODES, 0] + 1) / 2
        return cls(Cells.between(x, edges), points.reshape(-1, 1))

    def fit(
        self, values: Floats, tolerance: float, scales: Function | None
    ) -> tuple[Floats, NDArray[np.bool_]]:
        """From ``values`` at the points: the cells' polynomials, and which of them fail."""
        values, count = values.reshape(len(values), -1), self.cells.count
        if self.cells.offsets is None:
            return values, np.zeros(count, dtype=bool)
        # The range is that of the central cells, lest a wild tail excuse errors among the rest.
        by_cell = values.reshape(count, ORDER + 1, -1)
        allowed = tolerance * np.ptp(by_cell[count // 4 : count - count // 4], axis=(0, 1))
        table = _TO_COEFFICIENTS @ by_cell[:, :ORDER]
        passed = np.all(np.abs(table[:, 0] - by_cell[:, ORDER]) <= allowed, axis=1)
        if scales is not None:
            starts, ends = (scales(self.points[j :: ORDER + 1]) for j in (0, ORDER - 1))
            passed &= np.all(ends - starts <= 1, axis=1)
        return table.reshape(count * ORDER, -1), ~passed

    def rows_in(self, cells: NDArray[np.bool_]) -> Ints:
        return np.flatnonzero(cells[self.cells.codes] if cells.any() else [])
