"""The default second stage: moments weighted by the structural residual, iterated."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._base.types import Floats
from .._first_stage.learning import Instrumented
from .._first_stage.record import FirstStageFit
from .._first_stage.screening import Instruments
from .._gp.posterior import Posterior
from .._moments.equation import Equation, LocalEquation
from .._moments.solve import (
    KernelPrior,
    KernelTable,
    LinearPrior,
    Solved,
    Sums,
    accumulate,
    average,
    solve,
)
from .._moments.sums import Columns
from .settings import Settings
from .weak import SLOPE_PRIOR, discounted, error_correlations, widening, with_slope_errors
from .weighting import moment_variance

_MAX_ITERATIONS = 5
_SETTLED = 0.02
"""Iteration stops when the residuals move by less than this share of their deviation."""


@dataclass(frozen=True)
class _Weighting:
    """The moments, with their variance under some residuals."""

    instruments: Instruments
    first_stage: FirstStageFit
    residuals: Columns
    variance: Floats
    correlations: Floats


def fit_reweighted(
    stage: Instrumented,
    priors: Sequence[KernelPrior],
    settings: Settings,
    *,
    guarded: bool = True,
    unscreened: bool = False,
) -> tuple[Posterior, KernelTable, FirstStageFit]:
    """Average the priors. Unless ``guarded``, weak instruments are taken at face value.

    ``unscreened`` instruments, which are in memory, are many and some are weak: see `_decorrelate`.

    Each round solves for a curve and weights the moments by its residuals. Where only a sample is
    in memory a weighting costs a pass over the rows. So the first is that of constant noise, and
    the one in hand is kept once the sample's residuals have stopped moving.
    """
    equation, sample, moments = stage.equation, stage.sample, stage.equation.moments
    is_sampled, negligible = sample is not equation, settings.negligible_weight
    d, dof, has_slopes = equation.n_treatments, equation.sandwich.dof, settings.trend == "linear"
    offset = 0.0 if settings.trend == "none" else equation.level
    linear = linear_prior(equation, settings.trend, offset, flat=not guarded)

    def weigh(residuals: Columns, errors: Columns | None) -> _Weighting:
        instruments, record = stage.select()
        variance, rho = moment_variance(equation, instruments, residuals, errors), np.zeros(d)
        if guarded:
            rho = rho if errors is None else error_correlations(equation, record, residuals)
            # Without a slope of its own to widen afterwards, the curve trusts its moments less.
            factors = np.ones(d) if has_slopes else widening(record.strength, rho, dof)
            variance = discounted(equation, instruments.columns, variance, record.strength, factors)
        return _Weighting(instruments, record, residuals, variance, rho)

    def summed(phi: Columns) -> Sums:
        columns = moments.stack([phi, equation.projection.exogenous])
        return moments.batch(partial(accumulate, equation, columns, priors, offset))

    response, seen = equation.response, sample.response
    weighting = moments.preview(partial(weigh, response, response if is_sampled else None))
    sums = summed(weighting.instruments.columns)
    for step in range(1, _MAX_ITERATIONS + 1):
        solved = _solve_curve(equation, sums, weighting.variance, priors, linear)
        curve = average(solved, equation, np.inf, max(negligible, 1e-3))[0]
        errors = sample.errors(curve)
        residuals = sample.projection.remove(errors)
        moved, size = map(sample.moments.mean_square, (residuals - seen, residuals))
        settled, seen = moved <= _SETTLED**2 * size, residuals
        if not is_sampled:
            last = settled or step == _MAX_ITERATIONS
            weighting = weigh(residuals, errors if last else None)
        elif not (last := settled and step > 1):
            errors = equation.errors(curve)
            weighting = moments.batch(partial(weigh, equation.projection.remove(errors), errors))
            sums = summed(weighting.instruments.columns)
        if last:
            break

    phi = weighting.instruments.columns
    if unscreened and (q := phi.shape[1]):
        balanced = _decorrelate(sample, phi, weighting.variance[:q, :q], weighting.residuals)
        sums = summed(balanced)
        sums.outcome[:q] += moments.inner(phi - balanced, weighting.residuals)
    solved = solve(sums, weighting.variance, priors, linear)
    posterior, table = average(solved, equation, dof, negligible)
    if guarded and has_slopes:
        strength = weighting.first_stage.strength
        posterior = with_slope_errors(posterior, equation, strength, weighting.correlations)
    return posterior, table, weighting.first_stage


def _solve_curve(
    equation: Equation,
    sums: Sums,
    variance: Floats,
    priors: Sequence[KernelPrior],
    linear: LinearPrior,
) -> list[Solved]:
    """The instruments are orthogonal to the level and the controls, so those may be left out."""
    if len(variance) < len(sums.outcome):
        slopes = np.isin(np.arange(len(linear.free)), 1 + np.arange(equation.inputs.shape[1]))
        sums, linear = sums.head(len(variance)), replace(linear, free=linear.free & slopes)
    return solve(sums, variance, priors, linear)


def linear_prior(equation: Equation, trend: str, offset: float, *, flat: bool) -> LinearPrior:
    """Flat, except for a very wide prior on the slopes that matters only when the data are mute."""
    d, p = equation.n_treatments, len(equation.control_scaling.center)
    modifiers = [False] * (equation.inputs.shape[1] - d)
    free = np.array([trend != "none"] + [trend == "linear"] * d + modifiers + [True] * p)
    rows = np.zeros((d if trend == "linear" and not flat else 0, len(free)))
    if len(rows):
        spread = (
            equation.moments.inner(equation.treatments, equation.treatments) / equation.moments.nobs
        )
        rows[:, 1 : 1 + d] = np.linalg.cholesky(spread).T / (SLOPE_PRIOR * equation.outcome_scale)
    return LinearPrior(free, rows, offset)


def _decorrelate(
    equation: LocalEquation, phi: Floats, variance: Floats, residuals: Floats
) -> Floats:
    """Instruments whose sums with the curve's features are uncorrelated with the moments.

    That correlation pulls an estimate toward ordinary regression, a little for each moment.
    Reweighting the rows so that the moments balance removes it, as continuously updated GMM does.
    """
    moments, together = equation.moments, equation.dependence.together
    imbalance = np.linalg.solve(variance, moments.inner(phi, residuals))
    tilt = phi @ (equation.sandwich.correction * imbalance)
    tilted = phi - moments.times_total(phi, tilt, residuals, together)
    return np.asarray(equation.projection.remove(tilted, overwrite=True))
