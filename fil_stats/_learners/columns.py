"""Standardised feature columns, read a block of rows at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import prod
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base.types import Features, Floats, Ints
from .._numerics.linalg import by_column, row_blocks

RowFunction: TypeAlias = "Callable[[Features, Ints], Floats]"
"""Columns computed from the features at some rows."""

# A column that varies by less than this share of its size varies by rounding error.
_CONSTANT = 1e-14


def count_columns(features: Features) -> int:
    """Columns, or numbers in one image."""
    return prod(features.shape[1:])


def entries_per_row(features: Features) -> float:
    """Numbers stored for the average row."""
    if isinstance(features, np.ndarray):
        return count_columns(features)
    return float(features.nnz / features.shape[0])


def is_image(features: Features) -> bool:
    return len(features.shape) > 2


def split_rows(features: Features, rows: Ints) -> Iterator[Ints]:
    """``rows`` in runs so short that a copy of the features there is cheap."""
    return (rows[part] for part in row_blocks(len(rows), entries_per_row(features)))


def in_blocks(function: RowFunction, features: Features, rows: Ints) -> Floats:
    """``function`` at any number of rows."""
    return np.vstack([function(features, part) for part in split_rows(features, rows)])


def take_rows(features: Features, rows: Ints) -> Any:
    """A float64 copy of some rows: images flattened, sparse rows still sparse."""
    is_packed = isinstance(features, np.ndarray) and features.flags.c_contiguous
    block = (features.take(rows, 0) if is_packed else features[rows]).astype(float, copy=False)
    return block.reshape(len(rows), count_columns(features))


@dataclass(frozen=True)
class FeatureScaler:
    """Puts columns on one scale: the deviation, or half the gap of a two-valued column.

    Dividing a rare dummy by its deviation would exempt it from shrinkage.
    """

    mean: Floats
    factor: Floats
    """The inverse scale; zero for a constant column."""
    two_valued: NDArray[np.bool_]
    rarer_share: Floats
    """For a two-valued column, the share of rows that hold the rarer value."""

    @classmethod
    def fit(cls, features: Features, rows: Ints, *, by_deviation: bool = False) -> FeatureScaler:
        """Measure the columns at ``rows``. ``by_deviation`` treats two-valued ones as any other."""
        measure = _dense_summary if isinstance(features, np.ndarray) else _sparse_summary
        mean, variance, low, high = measure(features, rows)
        varies = high - low > _CONSTANT * np.maximum(np.abs(low), np.abs(high))
        # The Bhatia-Davis bound on the variance is reached by two-valued columns alone.
        two_valued = ~varies | (variance >= (1 - 1e-6) * (high - mean) * (mean - low))
        scale = np.sqrt(variance.clip(0.0))
        if is_image(features) and not by_deviation:
            scale[:] = np.sqrt(np.mean(scale**2))
        elif not by_deviation:
            scale = np.where(two_valued, (high - low) / 2, scale)
        factor = np.divide(1.0, scale, out=np.zeros_like(scale), where=varies & (scale > 0))
        return cls(mean, factor, two_valued, np.minimum(high - mean, mean - low) * factor / 2)

    def __call__(self, features: Features, rows: Ints) -> Any:
        """Scaled rows. Sparse ones are not centred, which a fitted intercept makes up for."""
        block = take_rows(features, rows)
        if isinstance(block, np.ndarray):
            block -= self.mean
            block *= self.factor
        else:
            block.data *= self.factor[block.indices]
        return block

    def dense(self, features: Features, rows: Ints, columns: Ints | None = None) -> Floats:
        """Scaled and centred rows as an array, optionally of a few columns."""
        chosen = slice(None) if columns is None else columns
        if isinstance(features, np.ndarray):
            block = features[rows].reshape(len(rows), len(self.mean))[:, chosen]
        else:
            block = features[rows][:, chosen].toarray()
        return np.asarray((block - self.mean[chosen]) * self.factor[chosen])


def _dense_summary(features: Features, rows: Ints) -> tuple[Floats, Floats, Floats, Floats]:
    origin = take_rows(features, rows[:1])[0]
    total, squares, low, high = np.zeros((4, len(origin)))
    for part in split_rows(features, rows):
        block = take_rows(features, part)
        block -= origin
        total += np.ones(len(block)) @ block
        squares += np.einsum("ij,ij->j", block, block)
        low = np.minimum(low, by_column(np.minimum, block))
        high = np.maximum(high, by_column(np.maximum, block))
    mean = total / len(rows)
    return origin + mean, squares / len(rows) - mean**2, origin + low, origin + high


def _sparse_summary(features: Features, rows: Ints) -> tuple[Floats, Floats, Floats, Floats]:
    width = count_columns(features)
    stored, total, squares = np.zeros((3, width))
    low, high = np.full(width, np.inf), np.full(width, -np.inf)
    for part in split_rows(features, rows):
        block = take_rows(features, part)
        block.sum_duplicates()
        stored += np.bincount(block.indices, minlength=width)
        total += np.bincount(block.indices, block.data, width)
        squares += np.bincount(block.indices, block.data**2, width)
        np.minimum.at(low, block.indices, block.data)
        np.maximum.at(high, block.indices, block.data)
    has_zero = stored < len(rows)
    low[has_zero], high[has_zero] = low[has_zero].clip(max=0.0), high[has_zero].clip(min=0.0)
    mean = total / len(rows)
    return mean, squares / len(rows) - mean**2, low, high
