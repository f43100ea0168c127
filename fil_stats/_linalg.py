"""Least squares that tolerates collinear columns."""

from __future__ import annotations

import numpy as np

from ._types import Floats

_RANK_TOLERANCE = 1e-11
_BLOCK_ROWS = 4096


def inverse_root(gram: Floats, floor: float | None = None) -> Floats:
    """A matrix R, one column for each direction that ``gram`` spans, with ``R' gram R = I``.

    Eigenvalues up to ``floor`` count as zero; by default, those that are rounding error.
    """
    values, vectors = np.linalg.eigh(gram)
    if floor is None:
        floor = _RANK_TOLERANCE * values.max(initial=0.0)
    kept = values > floor
    return np.asarray(vectors[:, kept] / np.sqrt(values[kept]))


def regress(basis: Floats, columns: Floats, weights: Floats | None = None) -> Floats:
    """Weighted least-squares coefficients, for a basis whose columns have similar scales."""
    weighted = basis if weights is None else basis * weights[:, None]
    root = inverse_root(weighted.T @ basis)
    return root @ (root.T @ (weighted.T @ columns))


def residualize(basis: Floats, columns: Floats, weights: Floats | None = None) -> Floats:
    """What ``basis`` leaves unexplained of ``columns``."""
    return subtract_product(columns.astype(float), basis, regress(basis, columns, weights))


def subtract_product(target: Floats, left: Floats, right: Floats) -> Floats:
    """``target -= left @ right`` in blocks of rows, which spares a temporary as large as target."""
    if left.shape[1]:
        for rows in row_blocks(len(target)):
            target[rows] -= left[rows] @ right
    return target


def row_blocks(count: int) -> list[slice]:
    return [slice(start, start + _BLOCK_ROWS) for start in range(0, count, _BLOCK_ROWS)]
