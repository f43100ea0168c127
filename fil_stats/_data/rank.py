"""Find constant, duplicated and collinear columns, whatever their units, in a pass or two."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._base.types import Floats
from .._numerics.linalg import by_column, row_blocks

_COLLINEAR = 1e-7  # the part of a column that is its own, relative to its spread
_ROUNDING = 1e-14  # and relative to its size, for a column far from zero
_COPIES = 4
_PANEL = 64


@dataclass(frozen=True, eq=False)
class Profile:
    """For each column: whether it is constant, and whether it is but for one row."""

    constant: NDArray[np.bool_]
    single: NDArray[np.bool_]


def profile(matrix: Any) -> Profile:
    """Profile the columns of a dense or CSR matrix."""
    rows, width = matrix.shape
    if sparse.issparse(matrix):
        zeros = rows - np.bincount(matrix.indices, minlength=width)
        low, high = np.where(zeros, 0, np.inf), np.where(zeros, 0, -np.inf)
        np.minimum.at(low, matrix.indices, matrix.data)
        np.maximum.at(high, matrix.indices, matrix.data)
        at_low, at_high = (
            np.bincount(matrix.indices[matrix.data == end[matrix.indices]], minlength=width)
            + zeros * (end == 0)
            for end in (low, high)
        )
        single = np.maximum(at_low, at_high) == rows - 1
    else:
        low, high = (by_column(each, matrix) for each in (np.minimum, np.maximum))
        # If all rows but one agree, the middle of any three values is the common one.
        usual = np.sort(matrix[:3], axis=0)[1]
        others = np.zeros(width, dtype=np.intp)
        for chunk in row_blocks(rows, width):
            others += (matrix[chunk] != usual).sum(axis=0)
            if (others > 1).all():
                break
        single = others == 1
    size = np.maximum(np.abs(low), np.abs(high))
    constant = high / 2 - low / 2 <= _ROUNDING * size / 2
    return Profile(constant, single & ~constant)


def sketch(matrices: Sequence[Any]) -> list[Floats]:
    """Short, dense matrices whose columns have the same linear relations, less a constant.

    Each row is added with random weights to a few rows of the sketch. That keeps every exact
    relation and, but for a negligible chance, makes no new one. It costs one pass, and unlike a
    Gram matrix it loses no digits. The result has shape (columns, sketch rows).
    """
    rows = matrices[0].shape[0]
    width = sum(matrix.shape[1] for matrix in matrices)
    height = 2 * width + 64
    if rows <= 2 * height:
        ones = np.ones(rows)
        sums = [m.toarray() if sparse.issparse(m) else m for m in matrices]
    else:
        rng = np.random.default_rng(0)
        ones = np.zeros(height)
        sums = [np.zeros((height, matrix.shape[1])) for matrix in matrices]
        for chunk in row_blocks(rows, width, at_least=2 * height):
            count = _COPIES * (chunk.stop - chunk.start)
            mix = sparse.csc_array(
                (
                    rng.uniform(-1, 1, count),
                    rng.integers(height, size=count, dtype=np.int32),
                    np.arange(0, count + 1, _COPIES, dtype=np.int32),
                ),
                shape=(height, count // _COPIES),
            )
            ones += mix @ np.ones(mix.shape[1])
            for total, matrix in zip(sums, matrices, strict=True):
                part = mix @ matrix[chunk]
                total[:] += part.toarray() if sparse.issparse(part) else part
    unit = ones / np.linalg.norm(ones)
    return [_standardise(total.T, unit) for total in sums]


def _standardise(columns: Floats, unit: Floats) -> Floats:
    """Remove the constant, and scale each column so that a length of 1 is its tolerance."""
    size = np.abs(columns).max(axis=1, keepdims=True)
    columns = np.ascontiguousarray(columns / np.where(size > 0, size, 1))
    raw = np.linalg.norm(columns, axis=1, keepdims=True)
    for _ in range(2):
        columns -= np.outer(columns @ unit, unit)
    tolerance = _COLLINEAR * np.linalg.norm(columns, axis=1, keepdims=True) + _ROUNDING * raw
    return np.asarray(columns / np.where(tolerance > 0, tolerance, 1))


def extend(basis: Floats, columns: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """Add sketched columns to an orthonormal basis in order; say which brought something new."""
    count = len(basis)
    basis = np.concatenate([basis, np.empty_like(columns)])
    new = np.zeros(len(columns), dtype=bool)
    for start in range(0, len(columns), _PANEL):
        first = count
        for j, column in enumerate(_residual(columns[start : start + _PANEL], basis[:first])):
            rest = _residual(column, basis[first:count])
            if (length := np.sqrt(rest @ rest)) > 1:
                basis[count] = rest / length
                new[start + j] = True
                count += 1
        basis[first:count] = _residual(basis[first:count], basis[:first])
    return basis[:count], new


def within(basis: Floats, columns: Floats) -> NDArray[np.bool_]:
    """Which sketched columns the basis determines."""
    return np.asarray(np.linalg.norm(_residual(columns, basis), axis=1) <= 1)


def _residual(columns: Floats, basis: Floats) -> Floats:
    for _ in range(2):  # the second round restores the digits that the first one cancels
        columns = columns - (columns @ basis.T) @ basis
    return columns


def fingerprints(matrix: Any) -> NDArray[np.complex128]:
    """A value for each column that equal columns share, whether stored dense or sparse.

    It is a pair of sums, modulo 2**64, of the mixed bits of each value and its row's random key.
    """
    rows, width = matrix.shape
    keys = np.random.default_rng(0).integers(2**64, size=(2, rows), dtype=np.uint64) | np.uint64(1)
    sums = np.zeros((2, width), dtype=np.uint64)
    for chunk in row_blocks(rows, matrix.size // rows):
        part = matrix[chunk]
        bits = ((part.data if sparse.issparse(part) else part) + 0.0).view(np.uint64)  # -0 is 0
        bits ^= bits >> np.uint64(32)
        for total, key in zip(sums, keys[:, chunk], strict=True):
            if sparse.issparse(part):
                np.add.at(total, part.indices, bits * np.repeat(key, np.diff(part.indptr)))
            else:
                total[:] += key @ bits
    high, low = sums >> np.uint64(11)
    return np.asarray(high + 1j * low)
