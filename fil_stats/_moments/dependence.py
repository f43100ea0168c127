"""Which rows are dependent, and the covariance of moments that follows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from .._types import Floats
from .sums import Columns, Grouping, Moments


class Dependence:
    """Independent rows, whose noise may differ. Each other model is a subclass."""

    together: Grouping = ()
    """The groups that count as independent units. A group is never split between folds."""

    def covariance(
        self, moments: Moments, blocks: Sequence[Columns], residuals: Sequence[Columns]
    ) -> Floats:
        """Of the sums ``block' W u``, uncorrected, where ``residuals`` estimate each u."""
        return moments.score_products(blocks, residuals, self.together)

    def dof(self, nobs: int, units: int, parameters: int) -> int:
        """The degrees of freedom of Student's t."""
        return max(nobs - parameters, 1)

    def correction(self, nobs: int, units: int, parameters: int) -> float:
        """The small-sample factor: HC1."""
        return nobs / max(nobs - parameters, 1)


class Homoskedastic(Dependence):
    """Independent rows with equal noise."""

    def covariance(
        self, moments: Moments, blocks: Sequence[Columns], residuals: Sequence[Columns]
    ) -> Floats:
        return moments.products_under_constant_noise(blocks, residuals)


class Clustered(Dependence):
    """Independent clusters, with Stata's factor CR1."""

    together = (0,)

    def dof(self, nobs: int, units: int, parameters: int) -> int:
        return max(units - 1, 1)

    def correction(self, nobs: int, units: int, parameters: int) -> float:
        return units / max(units - 1, 1) * (nobs - 1) / max(nobs - parameters, 1)


COV_TYPES = {"robust": Dependence(), "nonrobust": Homoskedastic(), "cluster": Clustered()}


@dataclass(frozen=True)
class Sandwich:
    """The sampling variance of moments, for some rows, their dependence and what was fitted."""

    moments: Moments
    dependence: Dependence
    parameters: int
    """Fitted coefficients, which cost degrees of freedom."""

    @cached_property
    def units(self) -> int:
        """The number of independent rows or clusters."""
        return self.moments.count(self.dependence.together)

    @property
    def dof(self) -> int:
        return self.dependence.dof(self.moments.nobs, self.units, self.parameters)

    @property
    def correction(self) -> float:
        return self.dependence.correction(self.moments.nobs, self.units, self.parameters)

    def variance(self, columns: Columns, residuals: Columns) -> Floats:
        """The variance of ``columns' W u``, where ``residuals`` estimate u."""
        return self.joint_variance([columns], [residuals])

    def joint_variance(self, blocks: Sequence[Columns], residuals: Sequence[Columns]) -> Floats:
        """The variance of ``block' W u`` for several blocks, each with its own residuals."""
        return self.correction * self.dependence.covariance(self.moments, blocks, residuals)

    def long_run(self, errors: Columns) -> Floats:
        """The covariance of columns of errors per row, counting that between dependent rows."""
        return self.variance(errors, self.moments.constant) / self.moments.nobs
