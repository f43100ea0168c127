"""Products and totals of tall arrays in the compiled core, which reads the rows once, in blocks.

They run on as many threads as the `Runtime` in force allows, and on one outside any.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base.compiled import core
from .._base.runtime import core_threads
from .._base.types import Floats, Ints

_CACHED_ENTRIES = 2**16
ORDER = 6
"""The number of coefficients of a cell's polynomial."""


def inner(left: Floats, right: Floats, weights: Floats | None = None) -> Floats:
    """``left' diag(weights) right``. As in ``left.T @ right``, either may be a vector."""
    found = core.inner(_table(left), _table(right), weights, core_threads())
    return found.reshape(left.shape[1:] + right.shape[1:])[()]


def multiply(left: Floats, matrix: Floats, *, overwrite: bool = False) -> Floats:
    """``left @ matrix``, which may take the place of ``left`` if it has the same shape."""
    shape = len(left), *matrix.shape[1:]
    out = left if overwrite and left.shape == shape and _is_output(left) else np.empty(shape)
    core.multiply(left, _table(matrix), False, _table(out), core_threads())
    return out


def add_product(target: Floats, left: Floats, matrix: Floats) -> Floats:
    """``target + left @ matrix``, which may take the place of ``target``."""
    out = as_output(target)
    if left.shape[1]:
        core.multiply(left, _table(matrix), True, _table(out), core_threads())
    return out


def stack(blocks: Sequence[Floats]) -> Floats:
    """Vectors and matrices side by side, copied in stretches of rows that stay in cache."""
    tables = [_table(block) for block in blocks]
    out = np.empty((len(tables[0]), sum(table.shape[1] for table in tables)))
    for start in range(0, len(out), size := 1 + _CACHED_ENTRIES // max(out.shape[1], 1)):
        rows = slice(start, start + size)
        np.concatenate([table[rows] for table in tables], axis=1, out=out[rows])
    return out


def as_output(array: Floats) -> Floats:
    """``array`` if the core can write to it, and otherwise a copy."""
    return array if _is_output(array) else np.array(array, dtype=float, order="C")


@dataclass(frozen=True)
class Cells:
    """Rows that each lie in one of ``count`` cells. Tables have a row for each cell.

    With ``offsets``, tables have `ORDER` rows for each: one for each power of the offset.
    """

    codes: Ints
    count: int
    offsets: Floats | None = None

    @classmethod
    def between(cls, x: Floats, edges: Floats) -> Cells:
        """The stretches between increasing ``edges``. Offsets run from -1 to 1 across each."""
        codes, offsets = core.locate(x, edges, core_threads())
        return cls(codes, len(edges) - 1, offsets)

    def totals(self, values: Floats, weights: Floats | None = None) -> Floats:
        return core.add_up(self._spec, values, weights, core_threads())

    def add_to(self, target: Floats, table: Floats) -> Floats:
        """``target`` plus what ``table`` has for each row, which may take its place."""
        core.look_up(self._spec, table, out := as_output(target), core_threads())
        return out

    @property
    def _spec(self) -> tuple[Ints, int, int, Floats | None]:
        return self.codes, self.count, 1 if self.offsets is None else ORDER, self.offsets


def _table(array: Floats) -> Floats:
    return array[:, None] if array.ndim == 1 else array


def _is_output(array: Floats) -> bool:
    return array.dtype == float and array.flags.carray
