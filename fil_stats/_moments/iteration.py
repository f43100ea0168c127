"""The one loop that finds a curve: weigh the moments, solve, and weigh them at the answer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from .._base.types import Floats
from .._gp.posterior import Posterior
from .equation import Equation
from .solve import KernelPrior, KernelTable, LinearPrior, Solved, Sums, average, solve


@dataclass(frozen=True)
class Weighted:
    """Moments that are linear in the curve, and their variance."""

    sums: Sums
    variance: Floats
    """Before the last round it may be for the instruments alone, if the residual is additive."""
    is_last: bool = False


class Conditions(Protocol):
    """Moment conditions, as they are near some curve.

    An additive residual keeps its sums, and changes only their variance. Under a link, each round
    sums a working outcome, with the instruments times the link's slope.
    """

    @property
    def equation(self) -> Equation: ...

    @property
    def negligible(self) -> float:
        """The share of the largest weight below which the curves on the way may omit a kernel."""

    def start(self) -> Weighted: ...

    def at(self, curve: Posterior, step: int) -> Weighted:
        """At the curve of round ``step``, which counts from 1."""


def iterate(
    conditions: Conditions, priors: Sequence[KernelPrior], linear: LinearPrior, negligible: float
) -> tuple[Posterior, KernelTable]:
    equation, weighted, step = conditions.equation, conditions.start(), 0
    while not weighted.is_last:
        solved = _solve(equation, weighted, priors, linear)
        curve = average(solved, equation, np.inf, max(negligible, conditions.negligible))[0]
        weighted = conditions.at(curve, step := step + 1)
    solved = _solve(equation, weighted, priors, linear)
    return average(solved, equation, equation.sandwich.dof, negligible)


def _solve(
    equation: Equation, weighted: Weighted, priors: Sequence[KernelPrior], linear: LinearPrior
) -> list[Solved]:
    """The instruments are orthogonal to the level and the controls, so those may be left out."""
    sums, variance = weighted.sums, weighted.variance
    if len(variance) < len(sums.outcome):
        free = linear.free.copy()
        free[0] = free[len(free) - len(equation.control_scaling.center) :] = False
        sums, linear = sums.head(len(variance)), replace(linear, free=free)
    return solve(sums, variance, priors, linear)
