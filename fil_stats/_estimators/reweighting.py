"""The default second stage: moments weighted by the structural residual, iterated."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._base.types import Floats
from .._first_stage.learning import Instrumented
from .._first_stage.record import FirstStageFit
from .._first_stage.screening import Instruments
from .._gp.posterior import Posterior
from .._moments.equation import Equation
from .._moments.iteration import Weighted, iterate
from .._moments.solve import (
    KernelPrior,
    KernelTable,
    LinearPrior,
    Sums,
    accumulate,
)
from .._moments.sums import Columns
from .settings import Settings
from .weak import SLOPE_PRIOR, discounted, error_correlations, widening, with_slope_errors
from .weighting import moment_variance

_MAX_ITERATIONS = 5
_SETTLED = 0.02
"""Iteration stops when the residuals move by less than this share of their deviation."""


def fit_reweighted(
    stage: Instrumented,
    priors: Sequence[KernelPrior],
    settings: Settings,
    *,
    corrects_weak: bool = True,
    balances: bool = False,
) -> tuple[Posterior, KernelTable, FirstStageFit]:
    """Average the priors. Unless ``corrects_weak``, weak instruments are taken at face value.

    It ``balances`` instruments that are many, and were not screened: see `_decorrelate`.
    """
    equation, has_slopes = stage.equation, settings.trend == "linear"
    linear = linear_prior(equation, settings.trend, flat=not corrects_weak)
    conditions = _Instrumental(stage, priors, linear.offset, has_slopes, corrects_weak, balances)
    posterior, table = iterate(conditions, priors, linear, settings.negligible_weight)
    record, correlations = conditions.latest.first_stage, conditions.latest.correlations
    if corrects_weak and has_slopes:
        posterior = with_slope_errors(posterior, equation, record.strength, correlations)
    return posterior, table, record


@dataclass(frozen=True)
class _Weighting:
    """The moments, with their variance under some residuals."""

    instruments: Instruments
    first_stage: FirstStageFit
    residuals: Columns
    variance: Floats
    correlations: Floats


@dataclass
class _Instrumental:
    """`Conditions` that the learned instruments are unrelated to an additive residual.

    Where only a sample is in memory a weighting costs a pass over the rows. So the first is that of
    constant noise, and the one in hand is kept once the sample's residuals have stopped moving.
    """

    stage: Instrumented
    priors: Sequence[KernelPrior]
    offset: float
    has_slopes: bool
    corrects_weak: bool
    balances: bool
    negligible: float = 1e-3

    @property
    def equation(self) -> Equation:
        return self.stage.equation

    def start(self) -> Weighted:
        response, self._seen = self.equation.response, self.stage.sample.response
        errors = None if self.stage.sample is self.equation else response
        self.latest: _Weighting = self.equation.moments.preview(
            partial(self._weigh, response, errors)
        )
        self._sums = self._sum(self.latest.instruments.columns)
        return Weighted(self._sums, self.latest.variance)

    def at(self, curve: Posterior, step: int) -> Weighted:
        equation, sample = self.equation, self.stage.sample
        errors = sample.errors(curve)
        residuals = sample.projection.remove(errors)
        moved, size = map(sample.moments.mean_square, (residuals - self._seen, residuals))
        settled, self._seen = moved <= _SETTLED**2 * size, residuals
        settled = settled and (sample is equation or step > 1)
        is_last = settled or step == _MAX_ITERATIONS
        if sample is equation:
            self.latest = self._weigh(residuals, errors if is_last else None)
        elif not settled:
            errors = equation.errors(curve)
            weigh = partial(self._weigh, equation.projection.remove(errors), errors)
            self.latest = equation.moments.batch(weigh)
            self._sums = self._sum(self.latest.instruments.columns)
        sums = self._balanced_sums() if is_last and self.balances else self._sums
        return Weighted(sums, self.latest.variance, is_last)

    def _weigh(self, residuals: Columns, errors: Columns | None) -> _Weighting:
        equation, (instruments, record) = self.equation, self.stage.select()
        variance = moment_variance(equation, instruments, residuals, errors)
        rho = np.zeros(equation.n_treatments)
        if self.corrects_weak:
            rho = rho if errors is None else error_correlations(equation, record, residuals)
            # Without a slope of its own to widen afterwards, the curve trusts its moments less.
            factors = np.ones(len(rho))
            if not self.has_slopes:
                factors = widening(record.strength, rho, equation.sandwich.dof)
            variance = discounted(equation, instruments.columns, variance, record.strength, factors)
        return _Weighting(instruments, record, residuals, variance, rho)

    def _sum(self, phi: Columns) -> Sums:
        equation = self.equation
        columns = equation.moments.stack([phi, equation.projection.exogenous])
        work = partial(accumulate, equation, columns, self.priors, self.offset)
        return equation.moments.batch(work)

    def _balanced_sums(self) -> Sums:
        phi, residuals = self.latest.instruments.columns, self.latest.residuals
        if not (q := phi.shape[1]):
            return self._sums
        balanced = _decorrelate(self.equation, phi, self.latest.variance[:q, :q], residuals)
        sums = self._sum(balanced)
        sums.outcome[:q] += self.equation.moments.inner(phi - balanced, residuals)
        return sums


def linear_prior(equation: Equation, trend: str, *, flat: bool) -> LinearPrior:
    """Flat but for the variation, and for a prior on the slopes that matters only without data."""
    d, p = equation.n_treatments, len(equation.control_scaling.center)
    count = len(equation.variation or ())
    free = np.array([trend != "none"] + [trend == "linear"] * d + [True] * (count + p))
    rows = np.zeros((d if trend == "linear" and not flat else 0, len(free)))
    if len(rows):
        spread = (
            equation.moments.inner(equation.treatments, equation.treatments) / equation.moments.nobs
        )
        rows[:, 1 : 1 + d] = np.linalg.cholesky(spread).T / (SLOPE_PRIOR * equation.outcome_scale)
    rows = np.vstack([rows, np.eye(count, len(free), 1 + d)])
    return LinearPrior(free, rows, 0.0 if trend == "none" else equation.level)


def _decorrelate(equation: Equation, phi: Columns, variance: Floats, residuals: Columns) -> Columns:
    """Instruments whose sums with the curve's features are uncorrelated with the moments.

    That correlation pulls an estimate toward ordinary regression, a little for each moment.
    Reweighting the rows so that the moments balance removes it, as continuously updated GMM does.
    """
    moments, together = equation.moments, equation.dependence.together
    imbalance = np.linalg.solve(variance, moments.inner(phi, residuals))
    tilt = phi @ (equation.sandwich.correction * imbalance)
    tilted = phi - moments.times_total(phi, tilt, residuals, together)
    return equation.projection.remove(tilted, overwrite=True)
