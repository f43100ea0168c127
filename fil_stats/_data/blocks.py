"""Each role's input before rows are chosen: terms over columns, or a ready matrix."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from .._base.types import Ints
from .._numerics.linalg import row_blocks
from .columns import Column, is_missing, read_column, unmask
from .expression import Expression
from .factors import Request, Term, infinite_values
from .limits import check_cells, check_width
from .tables import Table, as_array, as_frame, as_table, default_names

STEMS = {"outcome": "y", "treatment": "x", "instrument": "z", "control": "w", "modifier": "m"}


@dataclass(frozen=True, eq=False)
class Terms:
    terms: tuple[Term, ...]
    columns: Mapping[str, Column]
    length: int
    index: pd.Index | None
    named: bool

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.columns)

    def missing(self) -> Iterator[tuple[str, NDArray[np.bool_]]]:
        """Each column that has missing values, with the rows where they are."""
        for name, column in self.columns.items():
            if (mask := is_missing(column)).any():
                yield name, mask

    def take(self, rows: Ints) -> Mapping[str, Column]:
        """The columns at some rows, which are in order. All the rows need no copy."""
        if len(rows) == self.length:
            return self.columns
        return {name: column[rows] for name, column in self.columns.items()}


@dataclass(frozen=True, eq=False)
class Matrix:
    """Numeric columns, dense or CSR, or images (n, h, w, c). Often the caller's own memory."""

    values: Any
    names: tuple[str, ...]
    index: pd.Index | None
    named: bool
    finite: bool

    @property
    def length(self) -> int:
        return int(self.values.shape[0])

    def missing(self) -> Iterator[tuple[str, NDArray[np.bool_]]]:
        """Each column that has missing values, with the rows where they are."""
        if not self.finite:
            rows, columns = _locate(self.values, np.isnan)
            order = np.argsort(columns, kind="stable")
            found, starts = np.unique(columns[order], return_index=True)
            for column, where in zip(found, np.split(rows[order], starts[1:]), strict=False):
                yield self.names[column], np.bincount(where, minlength=self.length) > 0

    def take(self, rows: Ints, role: str) -> Any:
        """The values at some rows, which must be finite."""
        values = self.values if len(rows) == self.length else self.values[rows]
        if not self.finite and len(columns := _locate(values, np.isinf)[1]):
            count = int((columns == columns[0]).sum())
            raise infinite_values(f"{role} {self.names[columns[0]]!r}", count)
        return values


Block: TypeAlias = Terms | Matrix


def read_block(value: Any, role: str, argument: str, taken: Collection[str] = ()) -> Block:
    """Read an argument given as arrays or a frame; its columns get names not in ``taken``."""
    stem = STEMS[role]
    if sparse.issparse(value):
        value = value.reshape((-1, 1)) if value.ndim == 1 else value
        check_width(role, value.shape[1])
        if role == "instrument":
            return _matrix(_as_csr(value, argument), default_names(stem, value.shape[1]))
        check_cells(role, *value.shape)
    elif not hasattr(value, "name") and as_frame(value, argument) is None:
        value = as_array(value, argument)
        if value.ndim > 2 and role in ("instrument", "modifier"):
            return _matrix(as_images(value, argument), (f"{stem} (images)",))
    table = as_table(value, argument, stem)
    if not table.names and role not in ("control", "modifier"):
        raise ValueError(f"{argument} has no columns; give at least one")
    if role == "outcome" and len(table.names) > 1:
        raise ValueError(f"outcome has {len(table.names):,} columns; fit one outcome at a time")
    rows_hint = " (its rows and columns may be swapped)" if table.length < len(table.names) else ""
    check_width(role, len(table.names), rows_hint)
    names = distinct(table.names, taken)
    if role == "instrument" and (values := _numeric_matrix(table)) is not None:
        return _matrix(values, names, table.index, table.named)
    columns = {
        name: read_column(table.raw(j), name, copy=role != "instrument")
        for j, name in enumerate(names)
    }
    return plain_terms(columns, table)


def plain_terms(columns: Mapping[str, Column], table: Table) -> Terms:
    """One term for each column."""
    terms = tuple((Request(Expression.column(name)),) for name in columns)
    return Terms(terms, columns, table.length, table.index, table.named)


def as_images(array: Any, argument: str) -> NDArray[Any]:
    """Images of shape (n, h, w, c), in their own dtype."""
    if array.ndim not in (3, 4) or 0 in array.shape[1:] or array.dtype.kind not in "biuf":
        raise ValueError(
            f"{argument} has shape {array.shape} and dtype {array.dtype}; images must be numbers "
            "of shape (rows, height, width) or (rows, height, width, channels)"
        )
    if np.ma.is_masked(array):
        array = unmask(array, np.result_type(array.dtype, np.float32))
    return np.asarray(array if array.ndim == 4 else array[..., None])


def distinct(names: tuple[str, ...], taken: Collection[str] = ()) -> tuple[str, ...]:
    """Number the names that repeat or are taken: w, w (2), w (3)."""
    seen = set(taken)
    result = []
    for name in names:
        candidate, number = name, 1
        while candidate in seen:
            number += 1
            candidate = f"{name} ({number})"
        seen.add(candidate)
        result.append(candidate)
    return tuple(result)


def _matrix(
    values: Any, names: tuple[str, ...], index: pd.Index | None = None, named: bool = False
) -> Matrix:
    if not sparse.issparse(values) and min(values.strides) < 0:
        values = values.copy()  # torch cannot read a reversed view
    stored = values.data if sparse.issparse(values) else values
    finite = stored.dtype.kind != "f" or not stored.size
    finite = finite or bool(np.isfinite(stored.min()) and np.isfinite(stored.max()))
    return Matrix(values, names, index, named, finite)


def _as_csr(value: Any, argument: str) -> Any:
    if value.dtype.kind not in "biuf":
        raise TypeError(f"{argument} has dtype {value.dtype}; give real numbers")
    matrix = sparse.csr_array(value, dtype=np.float64)
    if not (matrix.has_canonical_format and matrix.data.all()):
        matrix = matrix.copy()
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    return matrix


def _numeric_matrix(table: Table) -> Any:
    """All the columns at once if they are plain numbers, without a copy where that is possible."""
    columns = table.columns
    if isinstance(columns, pd.DataFrame):
        kinds = set(columns.dtypes)
        if all(isinstance(d, pd.SparseDtype) and d.fill_value == 0 for d in kinds):
            return _as_csr(table.columns.sparse.to_coo(), "instruments")
        if not all(isinstance(d, np.dtype) and d.kind in "biuf" for d in kinds):
            return None
    elif isinstance(columns, np.ndarray) and columns.dtype.kind in "biuf":
        kinds = {columns.dtype}
    else:
        return None
    if kinds != {np.dtype(np.float64)}:
        check_cells("instrument", *columns.shape)
    if isinstance(columns, pd.DataFrame):
        return columns.to_numpy(dtype=np.float64)
    return read_column(columns, "instruments")


def _locate(values: Any, test: np.ufunc) -> tuple[Ints, Ints]:
    """The rows and columns where ``test`` holds; an image counts as one column."""
    if sparse.issparse(values):
        found = np.flatnonzero(test(values.data))
        return np.searchsorted(values.indptr, found, side="right") - 1, values.indices[found]
    rows, columns = [], []
    for chunk in row_blocks(len(values), values[0].size):
        hits = test(values[chunk])
        row, column = np.nonzero(hits if hits.ndim == 2 else hits.any(axis=(1, 2, 3))[:, None])
        rows.append(row + chunk.start)
        columns.append(column)
    return np.concatenate(rows), np.concatenate(columns)
