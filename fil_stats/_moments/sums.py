"""Sums over rows: all that an estimator or a test may ask of the data.

Code that keeps to `Moments` runs unchanged on arrays in memory and on a Dask data frame.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import numpy as np
from scipy.sparse import csc_array

from .._gp.lowrank import KernelFactor, cross_products, moment_sums
from .._linalg import row_blocks, subtract_product
from .._types import Floats, Ints

T = TypeVar("T")

Columns: TypeAlias = Any
"""A value for each row, or several: an array in memory, and a `Combination` over partitions.

Both have ``shape[1]``, ``[:, j]``, ``+``, ``-``, ``* number`` and ``@ matrix``, and nothing more
may be assumed.
"""
Grouping: TypeAlias = tuple[int, ...]
"""Which of the rows' labels must all agree for two rows to be in one group; none for lone rows."""


class Moments(ABC):
    """Weighted sums over the rows, with W the diagonal matrix of weights, whose mean is 1."""

    nobs: int

    @property
    @abstractmethod
    def constant(self) -> Columns:
        """A column of ones."""

    @abstractmethod
    def count(self, by: Grouping) -> int:
        """The number of groups."""

    @abstractmethod
    def stack(self, blocks: Sequence[Columns]) -> Columns:
        """Columns side by side."""

    @abstractmethod
    def inner(self, left: Columns, right: Columns) -> Floats:
        """``left' W right``"""

    @abstractmethod
    def kernel_sums(self, columns: Columns, factors: Sequence[KernelFactor]) -> list[Floats]:
        """``columns' W psi(x)`` for each factor."""

    @abstractmethod
    def score_products(
        self, blocks: Sequence[Columns], residuals: Sequence[Columns], by: Grouping
    ) -> Floats:
        """``T'T``, where T has each group's totals of the scores ``W block * residuals``."""

    @abstractmethod
    def times_total(self, columns: Columns, left: Columns, right: Columns, by: Grouping) -> Columns:
        """Each row of ``columns``, times its group's total of ``W left * right``."""

    def mean_square(self, column: Columns) -> float:
        return max(float(self.inner(column, column)), 0.0) / self.nobs

    def sizes(self, columns: Columns) -> Floats:
        """About the root mean square of each column."""
        return np.asarray(np.sqrt(np.diag(self.inner(columns, columns)).clip(0) / self.nobs))

    def subtract(
        self, columns: Columns, basis: Columns, coefficients: Floats, *, overwrite: bool = False
    ) -> Columns:
        """``columns - basis @ coefficients``, which may take the place of ``columns``."""
        return columns - basis @ coefficients

    def products_under_constant_noise(
        self, blocks: Sequence[Columns], residuals: Sequence[Columns]
    ) -> Floats:
        """What `score_products` estimates if the residuals are independent and equally spread."""
        columns, errors = self.stack(blocks), self.stack(residuals)
        which = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
        noise = self.inner(errors, errors)[np.ix_(which, which)] / self.nobs
        return noise * self.inner(columns, columns)

    # Where reading the rows is costly, these three let many sums share one pass.

    def batch(self, work: Callable[[], T]) -> T:
        """``work()``, with its sums taken together. It may be run more than once."""
        return work()

    def preview(self, work: Callable[[], T]) -> T:
        """``work()`` without a pass. Sums that would need one are those of constant noise."""
        return work()

    def defer(self, work: Callable[[], T]) -> Callable[[], T]:
        """A function that gives the result of ``work``, to be called within a batch."""
        result = work()
        return lambda: result


@dataclass(frozen=True)
class RowMoments(Moments):
    """Sums over rows that are in memory."""

    inputs: Floats
    """The curve's arguments, in standard units."""
    weights: Floats | None = None
    labels: tuple[Ints, ...] = ()
    """Codes, each numbered from 0 without gaps."""
    threads: int = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "nobs", len(self.inputs))

    def take(self, rows: Ints | slice) -> RowMoments:
        """Some of the rows, with the weights' mean and the codes' numbering restored."""
        weights = None if self.weights is None else self.weights[rows] / self.weights[rows].mean()
        labels = self.labels
        if not isinstance(rows, slice):
            labels = tuple(np.unique(codes[rows], return_inverse=True)[1] for codes in labels)
        return RowMoments(self.inputs[rows], weights, labels, self.threads)

    @property
    def constant(self) -> Floats:
        return np.ones(self.nobs)

    def codes(self, by: Grouping) -> Ints | None:
        """Each row's group, or None if each is alone."""
        return self.labels[by[0]] if by else None

    def count(self, by: Grouping) -> int:
        codes = self.codes(by)
        return self.nobs if codes is None else int(codes.max()) + 1

    def stack(self, blocks: Sequence[Floats]) -> Floats:
        return np.column_stack(blocks)

    def weigh(self, columns: Floats) -> Floats:
        """Rows times their weights."""
        if self.weights is None:
            return columns
        return columns * (self.weights if columns.ndim == 1 else self.weights[:, None])

    def inner(self, left: Floats, right: Floats) -> Floats:
        return left.T @ self.weigh(right)

    def sizes(self, columns: Floats) -> Floats:
        return np.asarray(np.sqrt(np.einsum("ij,ij->j", columns, columns) / self.nobs))

    def subtract(
        self, columns: Floats, basis: Floats, coefficients: Floats, *, overwrite: bool = False
    ) -> Floats:
        return subtract_product(columns if overwrite else columns.copy(), basis, coefficients)

    def kernel_sums(self, columns: Floats, factors: Sequence[KernelFactor]) -> list[Floats]:
        if not columns.shape[1]:
            return [np.empty((0, factor.rank)) for factor in factors]
        weighted = np.ascontiguousarray(self.weigh(columns))
        return moment_sums(factors, self.inputs, weighted, threads=self.threads)

    def score_products(
        self, blocks: Sequence[Floats], residuals: Sequence[Floats], by: Grouping
    ) -> Floats:
        codes, scales = self.codes(by), [self.weigh(errors) for errors in residuals]
        if len(blocks) == 1:
            return cross_products(blocks[0], scales[0], codes, threads=self.threads)
        pairs = list(zip(blocks, scales, strict=True))
        if codes is not None:
            rows = np.arange(self.nobs + 1)
            totals = [csc_array((scale, codes, rows)) @ block for block, scale in pairs]
            return cross_products(np.hstack(totals), threads=self.threads)
        parts = row_blocks(self.nobs, sum(block.shape[1] for block in blocks), 1024)
        scores = (np.hstack([b[part] * s[part, None] for b, s in pairs]) for part in parts)
        return np.asarray(sum(each.T @ each for each in scores))

    def times_total(self, columns: Floats, left: Floats, right: Floats, by: Grouping) -> Floats:
        totals, codes = self.weigh(left * right), self.codes(by)
        return columns * (totals if codes is None else np.bincount(codes, totals)[codes])[:, None]
