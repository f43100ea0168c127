"""The sampling variance of moments."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.types import Floats
from .dependence import Dependence
from .sums import Columns, Moments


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
        return self.dependence.units(self.moments)

    @property
    def dof(self) -> int:
        return self.dependence.dof(self.moments, self.parameters)

    @property
    def correction(self) -> float:
        return self.dependence.correction(self.moments, self.parameters)

    def variance(self, columns: Columns, residuals: Columns) -> Floats:
        """The variance of ``columns' W u``, where ``residuals`` estimate u."""
        return self.joint_variance([columns], [residuals])

    def joint_variance(self, blocks: Sequence[Columns], residuals: Sequence[Columns]) -> Floats:
        """The variance of ``block' W u`` for several blocks, each with its own residuals."""
        return self.correction * self.dependence.covariance(self.moments, blocks, residuals)

    def along(self, instrument: Columns, errors: Columns) -> Floats:
        """The covariance per row of columns of errors, as the moments of ``instrument`` feel it.

        Dependence between rows counts as far as the instrument shares it.
        """
        size = float(self.moments.inner(instrument, instrument))
        return self.variance(errors, instrument) / max(size, np.finfo(float).tiny)
