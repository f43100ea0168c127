"""Least squares that tolerates collinear columns, and the blocks in which rows are read."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._base.runtime import stop_if_cancelled
from .._base.types import Floats
from .tall import add_product, inner

SPANNED = 1e-8
"""A column with less than this share of its variance outside a basis is taken to lie in it."""
_RANK_TOLERANCE = 1e-11
_BLOCK_ENTRIES = 2**21
_BLOCK_ROWS = 8192


def inverse_root(gram: Floats, floor: float | None = None) -> Floats:
    """A matrix R, one column for each direction that ``gram`` spans, with ``R' gram R = I``.

    Eigenvalues up to ``floor`` count as zero; by default, those that are rounding error.
    """
    values, vectors = np.linalg.eigh(gram)
    if floor is None:
        floor = _RANK_TOLERANCE * values.max(initial=0.0)
    kept = values > floor
    return np.asarray(vectors[:, kept] / np.sqrt(values[kept]))


def any_inverse_root(gram: Floats) -> Floats:
    """An `inverse_root` in no particular rotation, by Cholesky's factor where the rank is full."""
    from scipy.linalg.lapack import dpotrf, dtrtri

    factor, failed = dpotrf(gram) if len(gram) else (gram, True)
    if not failed:
        root = np.asarray(dtrtri(factor)[0])
        # The product of the two traces bounds the condition number.
        if np.vdot(root, root) * np.trace(gram) * _RANK_TOLERANCE < 1:
            return root
    return inverse_root(gram)


def nested_root(gram: Floats, floor: float) -> Floats:
    """An `inverse_root` whose first columns span the first of ``gram``: Gram and Schmidt's.

    A column whose new part has a square of at most ``floor`` gives none.
    """
    root, count = np.zeros_like(gram), 0
    for unit in np.eye(len(gram)):
        column = unit
        for _ in range(2):
            column = column - root[:, :count] @ (root[:, :count].T @ (gram @ column))
        if (square := column @ gram @ column) > floor:
            root[:, count], count = column / np.sqrt(square), count + 1
    return root[:, :count]


def regress(basis: Floats, columns: Floats, weights: Floats | None = None) -> Floats:
    """Weighted least-squares coefficients, for a basis whose columns have similar scales."""
    root = any_inverse_root(inner(basis, basis, weights))
    return root @ (root.T @ inner(basis, columns, weights))


def residualize(basis: Floats, columns: Floats, weights: Floats | None = None) -> Floats:
    """What ``basis`` leaves unexplained of ``columns``."""
    copy = np.array(columns, dtype=float, order="C")
    return add_product(copy, basis, -regress(basis, copy, weights))


def by_column(operation: np.ufunc, table: Floats) -> Floats:
    """``operation.reduce`` over the rows. NumPy is slow along short ones, so they are joined."""
    (count, width), joined = table.shape, 64
    if not (table.flags.c_contiguous and 1 < width < joined < count):
        return np.asarray(operation.reduce(table))
    whole = count - count % joined
    parts = operation.reduce(table[:whole].reshape(-1, joined * width)).reshape(joined, width)
    return np.asarray(operation.reduce(np.vstack([parts, table[whole:]])))


def row_blocks(count: int, width: float = 1, at_least: int = 16) -> Iterator[slice]:
    """Slices of ``range(count)`` so short that a copy of that many rows of ``width`` is cheap."""
    size = max(min(int(_BLOCK_ENTRIES / max(width, 1)), _BLOCK_ROWS), at_least)
    for start in range(0, max(count, 1), size):
        stop_if_cancelled()
        yield slice(start, min(start + size, count))
