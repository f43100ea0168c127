"""Sums over rows: all that an estimator or a test may ask of the data.

Code that keeps to `Moments` runs unchanged on arrays in memory and on a Dask data frame.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

import numpy as np

from .._base.types import Floats, Ints
from .._gp.lowrank import KernelFactor, cross_products, moment_sums
from .._numerics.absorb import FixedEffects, crossed, nested_levels, renumber
from .._numerics.tall import Cells, add_product, inner, multiply, stack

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
    absorbed_dof: int
    """The free levels of the absorbed factors."""

    @property
    @abstractmethod
    def constant(self) -> Columns:
        """A column of ones."""

    @abstractmethod
    def count(self, by: Grouping) -> int:
        """The number of groups."""

    @abstractmethod
    def nested_dof(self, *, dummies: bool) -> int:
        """The free levels of absorbed factors, or of ``dummies`` too, that lie within clusters."""

    @abstractmethod
    def absorb(self, columns: Columns, *, overwrite: bool = False) -> Columns:
        """The columns less the absorbed effects, with their mean left in."""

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

    def alone(self, column: Columns) -> Columns:
        """One column of a table, made quick to read several times."""
        return column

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

    def transform(self, columns: Columns, matrix: Floats) -> Columns:
        """``columns @ matrix``, which may take the place of ``columns``."""
        return columns @ matrix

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
    """The kernels' arguments, in standard units."""
    weights: Floats | None = None
    labels: tuple[Ints, ...] = ()
    """Codes, each numbered from 0 without gaps."""
    threads: int = 1
    absorbed: tuple[Ints, ...] = ()
    coded: tuple[Ints, ...] = ()
    """Factors that are among the controls as dummies."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "nobs", len(self.inputs))
        object.__setattr__(self, "absorbed_dof", sum(int(each.max()) for each in self.absorbed))

    @cached_property
    def effects(self) -> FixedEffects | None:
        return FixedEffects(self.absorbed, self.weights) if self.absorbed else None

    @cached_property
    def _nested(self) -> list[int]:
        return [nested_levels(factors, self.labels) for factors in (self.absorbed, self.coded)]

    def nested_dof(self, *, dummies: bool) -> int:
        return sum(self._nested[: 1 + dummies])

    def absorb(self, columns: Floats, *, overwrite: bool = False) -> Floats:
        return (
            columns if self.effects is None else self.effects.remove(columns, overwrite=overwrite)
        )

    def take(self, rows: Ints | slice) -> RowMoments:
        """Some of the rows, with the weights' mean and the codes' numbering restored."""
        weights = None if self.weights is None else self.weights[rows] / self.weights[rows].mean()
        labels, absorbed, coded = (
            kind if isinstance(rows, slice) else tuple(renumber(codes[rows]) for codes in kind)
            for kind in (self.labels, self.absorbed, self.coded)
        )
        return RowMoments(self.inputs[rows], weights, labels, self.threads, absorbed, coded)

    @property
    def constant(self) -> Floats:
        return np.ones(self.nobs)

    def codes(self, by: Grouping) -> Ints | None:
        """Each row's group, or None if each is alone."""
        if by not in self._crossed:
            self._crossed[by] = crossed([self.labels[j] for j in by])
        return self._crossed[by]

    @cached_property
    def _crossed(self) -> dict[Grouping, Ints | None]:
        return {(): None}

    def count(self, by: Grouping) -> int:
        codes = self.codes(by)
        return self.nobs if codes is None else int(codes.max()) + 1

    def stack(self, blocks: Sequence[Floats]) -> Floats:
        return stack(blocks)

    def alone(self, column: Floats) -> Floats:
        return np.ascontiguousarray(column)

    def weigh(self, columns: Floats) -> Floats:
        """Rows times their weights."""
        if self.weights is None:
            return columns
        return columns * (self.weights if columns.ndim == 1 else self.weights[:, None])

    def inner(self, left: Floats, right: Floats) -> Floats:
        return inner(left, right, self.weights)

    def sizes(self, columns: Floats) -> Floats:
        return np.asarray(np.sqrt(np.einsum("ij,ij->j", columns, columns) / self.nobs))

    def subtract(
        self, columns: Floats, basis: Floats, coefficients: Floats, *, overwrite: bool = False
    ) -> Floats:
        return add_product(columns if overwrite else columns.copy(), basis, -coefficients)

    def transform(self, columns: Floats, matrix: Floats) -> Floats:
        return multiply(columns, matrix, overwrite=True)

    def kernel_sums(self, columns: Floats, factors: Sequence[KernelFactor]) -> list[Floats]:
        if not columns.shape[1]:
            return [np.empty((0, factor.rank)) for factor in factors]
        return moment_sums(factors, self.inputs, self.weigh(columns), threads=self.threads)

    def score_products(
        self, blocks: Sequence[Floats], residuals: Sequence[Floats], by: Grouping
    ) -> Floats:
        codes, scales = self.codes(by), [self.weigh(errors) for errors in residuals]
        if len(blocks) == 1:
            return cross_products(blocks[0], scales[0], codes, threads=self.threads)
        if codes is not None:
            return cross_products(self.score_totals(blocks, residuals, codes), threads=self.threads)
        parts = [[np.empty(0)] * len(blocks) for _ in blocks]
        for i, (block, scale) in enumerate(zip(blocks, scales, strict=True)):
            parts[i][i] = cross_products(block, scale, threads=self.threads)
            for j in range(i):
                parts[i][j] = inner(block, blocks[j], scale * scales[j])
                parts[j][i] = parts[i][j].T
        return np.block(parts)

    def score_totals(
        self, blocks: Sequence[Floats], residuals: Sequence[Floats], codes: Ints
    ) -> Floats:
        """For each code in turn, the total of the scores ``W block * residuals``."""
        cells = Cells(codes, int(codes.max()) + 1)
        return np.hstack(list(map(cells.totals, blocks, map(self.weigh, residuals))))

    def times_total(self, columns: Floats, left: Floats, right: Floats, by: Grouping) -> Floats:
        totals, codes = self.weigh(left * right), self.codes(by)
        return columns * (totals if codes is None else np.bincount(codes, totals)[codes])[:, None]
