"""Both stages' estimates from sums, with a pass over the rows for each weighting of the moments."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._first_stage.record import FirstStageFit
from .._first_stage.screening import Instruments
from .._frame import Frame
from .._methods.recipe import Estimate, Settings
from .._posterior import Points, Posterior
from .._second_stage.priors import Candidate
from .._second_stage.solve import Sums, average, solve
from .._second_stage.structural import MAX_ITERATIONS, SETTLED, linear_prior, moment_variance
from .._types import Floats
from .frame import SummedFrame
from .sums import Residual


@dataclass(frozen=True)
class _Moments:
    instruments: Instruments
    stage: FirstStageFit
    variance: Floats


def fit_from_sums(
    frame: SummedFrame,
    sample: Frame,
    first_stage: Callable[[SummedFrame], tuple[Instruments, FirstStageFit]],
    candidates: Sequence[Candidate],
    settings: Settings,
) -> Estimate:
    """Start from constant noise, and reweight until the sample's residuals stop moving.

    The first stage is screened anew beside each weighting, so that one pass serves them both.
    """

    def measure(frame: SummedFrame, residuals: Floats, errors: Floats) -> _Moments:
        instruments, stage = first_stage(frame)
        strength = None if settings.is_two_stage else stage.strength
        variance = moment_variance(frame, instruments, strength, residuals, errors)
        return _Moments(instruments, stage, variance)

    def rough_fit(moments: _Moments) -> tuple[Posterior, Floats]:
        negligible = max(settings.negligible_weight, 1e-3)
        curve = _estimate(frame, moments, candidates, settings, negligible).posterior
        fitted = curve.mean(Points(sample.points.inputs), sample.noise.threads)
        return curve, sample.partial(sample.outcome - fitted)

    plain = replace(frame, noise=replace(frame.noise, kind="nonrobust"))
    curve, residuals = rough_fit(measure(plain, frame.response, frame.response))
    for _ in range(MAX_ITERATIONS):
        errors = _errors(frame, curve, candidates)
        moments = frame.noise.sums.settle(partial(measure, frame, *errors))
        (curve, residuals), previous = rough_fit(moments), residuals
        moved = sample.noise.mean_square(residuals - previous)
        if moved <= SETTLED**2 * sample.noise.mean_square(residuals):
            break
    return _estimate(frame, moments, candidates, settings, settings.negligible_weight)


def _estimate(
    frame: SummedFrame,
    moments: _Moments,
    candidates: Sequence[Candidate],
    settings: Settings,
    negligible: float,
) -> Estimate:
    noise = frame.noise
    offset = 0.0 if settings.trend == "none" else frame.level
    outcome = frame.outcome + (frame.level - offset) * noise.constant
    columns = np.hstack([moments.instruments.columns, frame.exogenous])
    linear = np.column_stack([noise.constant, frame.inputs, frame.controls])
    sums = Sums(
        noise.inner(columns, outcome), noise.inner(columns, linear), noise.sums.kernel_sums(columns)
    )
    prior = linear_prior(frame, settings.trend, offset, flat=settings.is_two_stage)
    solved = solve(sums, moments.variance, candidates, prior)
    return Estimate(*average(solved, frame, noise.dof, negligible), moments.stage)


def _errors(
    frame: SummedFrame, curve: Posterior, candidates: Sequence[Candidate]
) -> tuple[Floats, Floats]:
    """Make the curve's residuals the last column: net of the basis, then of the controls alone.

    Their regression on the basis follows from the kernel sums, and so needs no pass of its own.
    """
    noise, basis = frame.noise, frame.basis
    theta, weights = curve.mean_coefficients()
    outcome = frame.outcome + frame.level * noise.constant
    line = theta[0] * noise.constant + frame.inputs @ theta[1 : 1 + frame.n_treatments]
    explained = noise.inner(basis, outcome - line)
    factors = [id(candidate.factor) for candidate in candidates]
    kernels = noise.sums.kernel_sums(basis)
    for part, w in zip(curve.components, weights, strict=True):
        explained -= kernels[factors.index(id(part.factor))] @ w
    explained /= noise.nobs
    noise.sums.set_residual(Residual(curve, outcome - basis @ explained), frame.outcome_scale**2)
    residuals, straight = np.eye(len(basis))[-1], frame.exogenous.shape[1]
    return residuals, residuals + basis[:, straight:] @ explained[straight:]
