"""The sampling variance of moments: robust, nonrobust or clustered, with sampling weights."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ._lowrank import cross_products
from ._types import Floats, Ints

COV_TYPES = ("robust", "nonrobust", "cluster")


@dataclass(frozen=True)
class NoiseModel:
    """How rows are weighted and which of them are independent."""

    kind: str
    nobs: int
    weights: Floats | None = None
    groups: Ints | None = None
    parameters: int = 0
    """Fitted coefficients, for the degrees-of-freedom correction."""
    threads: int = 1

    @property
    def units(self) -> int:
        """The number of independent rows or clusters."""
        return self.nobs if self.groups is None else int(self.groups.max()) + 1

    @property
    def dof(self) -> int:
        return max(self.nobs - self.parameters if self.groups is None else self.units - 1, 1)

    @property
    def correction(self) -> float:
        """Stata's small-sample factor: HC1, or CR1 with clusters."""
        residual = max(self.nobs - self.parameters, 1)
        if self.groups is None:
            return self.nobs / residual
        return self.units / max(self.units - 1, 1) * (self.nobs - 1) / residual

    def weigh(self, columns: Floats) -> Floats:
        """Rows times their weights."""
        if self.weights is None:
            return columns
        return columns * (self.weights if columns.ndim == 1 else self.weights[:, None])

    def inner(self, left: Floats, right: Floats) -> Floats:
        """``left' W right``"""
        return left.T @ self.weigh(right)

    def mean_square(self, column: Floats) -> float:
        return float(self.inner(column, column)) / self.nobs

    def variance(self, columns: Floats, residuals: Floats) -> Floats:
        """The variance of ``columns' W u``, where ``residuals`` estimate u."""
        if self.kind == "nonrobust":
            return self.correction * self.mean_square(residuals) * self.inner(columns, columns)
        scale = self.weigh(residuals)
        return self.correction * cross_products(columns, scale, self.groups, threads=self.threads)

    def joint_variance(self, blocks: list[Floats], residuals: list[Floats]) -> Floats:
        """The variance of ``block' W u`` for several blocks, each with its own residuals."""
        if self.kind == "nonrobust":
            columns, errors = np.hstack(blocks), np.column_stack(residuals)
            which = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
            moments = self.inner(errors, errors)[np.ix_(which, which)] / self.nobs
            return self.correction * moments * self.inner(columns, columns)
        scores = np.hstack(blocks)
        edges = np.cumsum([block.shape[1] for block in blocks])[:-1]
        for part, errors in zip(np.hsplit(scores, edges), residuals, strict=True):
            part *= errors[:, None]  # noqa: PLW2901
        return self.variance(scores, np.ones(self.nobs))

    def long_run(self, errors: Floats) -> Floats:
        """The covariance of columns of errors per row, counting correlation within clusters."""
        return self.variance(errors, np.ones(self.nobs)) / self.nobs
