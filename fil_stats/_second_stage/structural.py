"""The default second stage: moments weighted by the structural residual, iterated."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from .._first_stage.screening import Instruments
from .._first_stage.strength import Strength
from .._frame import Frame
from .._posterior import Points, Posterior
from .._types import Floats
from .priors import Candidate
from .solve import LinearPrior, ModelTable, accumulate, average, solve

MAX_ITERATIONS = 5
SETTLED = 0.02
"""Iteration stops when the residuals move by less than this share of their deviation."""
_SLOPE_PRIOR = 10.0
"""The slope's prior deviation, in deviations of the outcome per deviation of the treatment."""
_IGNORED = 1e3
"""Multiplying a moment's deviation by this leaves the prior in charge."""
_JITTER = 1e-9
_MANY_MOMENTS = 20


def fit_structural(
    frame: Frame,
    instruments: Instruments,
    candidates: Sequence[Candidate],
    trend: str,
    strength: Strength | None,
    negligible: float,
) -> tuple[Posterior, ModelTable]:
    """Average the candidates. Without ``strength`` nothing guards against weak instruments."""
    phi, exogenous = instruments.columns, frame.exogenous
    q = phi.shape[1]
    offset = 0.0 if trend == "none" else float(frame.outcome.mean())
    sums = accumulate(frame, np.hstack([phi, exogenous]), candidates, offset)
    prior = linear_prior(frame, trend, offset, flat=strength is None)

    # The instruments are orthogonal to the level and the controls, which can wait until the end.
    slopes = prior.free.copy()
    slopes[0] = False
    slopes[1 + frame.inputs.shape[1] :] = False
    curve_only = replace(prior, free=slopes)
    errors = frame.outcome - frame.outcome.mean()
    residuals = frame.response
    for _ in range(MAX_ITERATIONS):
        variance = frame.noise.variance(phi, residuals)
        excess = _instrument_excess(frame, instruments, strength, variance, residuals)
        variance += excess + _jitter(frame, residuals, q)
        solved = solve(sums.head(q), variance, candidates, curve_only)
        posterior, _ = average(solved, frame, np.inf, max(negligible, 1e-3))
        errors = frame.outcome - posterior.mean(Points(frame.points.inputs), frame.noise.threads)
        residuals, previous = frame.partial(errors), residuals
        moved = frame.noise.mean_square(residuals - previous)
        if moved <= SETTLED**2 * frame.noise.mean_square(residuals):
            break

    variance = moment_variance(
        frame, instruments, strength, residuals, frame.partial(errors, exogenous)
    )
    if q > _MANY_MOMENTS:
        phi = _decorrelate(frame, phi, variance[:q, :q], residuals)
        sums = accumulate(frame, np.hstack([phi, exogenous]), candidates, offset)
        sums.outcome[:q] += frame.noise.inner(instruments.columns - phi, residuals)
    return average(solve(sums, variance, candidates, prior), frame, frame.noise.dof, negligible)


def moment_variance(
    frame: Frame,
    instruments: Instruments,
    strength: Strength | None,
    residuals: Floats,
    errors: Floats,
) -> Floats:
    """The variance of the instruments' moments, then of the level's and the controls'.

    ``errors`` are the ``residuals`` with what the controls' curved terms predict left in.
    """
    phi = instruments.columns
    q = phi.shape[1]
    variance = frame.noise.joint_variance([phi, frame.exogenous], [residuals, errors])
    variance[:q, :q] += _instrument_excess(
        frame, instruments, strength, variance[:q, :q], residuals
    )
    return variance + _jitter(frame, residuals, len(variance))


def _instrument_excess(
    frame: Frame,
    instruments: Instruments,
    strength: Strength | None,
    variance: Floats,
    residuals: Floats,
) -> Floats:
    excess = _learning_variance(frame, instruments, variance, residuals)
    if strength is not None:
        weak = _weak_variance(frame, instruments.columns, variance + excess, residuals, strength)
        return np.asarray(excess + weak)
    return excess


def linear_prior(frame: Frame, trend: str, offset: float, *, flat: bool) -> LinearPrior:
    """Flat, except for a very wide prior on the slopes that matters only when the data are mute."""
    d, p = frame.n_treatments, len(frame.control_scaling.center)
    modifiers = [False] * (frame.inputs.shape[1] - d)
    free = np.array([trend != "none"] + [trend == "linear"] * d + modifiers + [True] * p)
    rows = np.zeros((d if trend == "linear" and not flat else 0, len(free)))
    if len(rows):
        spread = frame.noise.inner(frame.treatments, frame.treatments) / frame.noise.nobs
        rows[:, 1 : 1 + d] = np.linalg.cholesky(spread).T / (_SLOPE_PRIOR * frame.outcome_scale)
    return LinearPrior(free, rows, offset)


def _decorrelate(frame: Frame, phi: Floats, variance: Floats, residuals: Floats) -> Floats:
    """Instruments whose sums with the curve's features are uncorrelated with the moments.

    That correlation pulls an estimate toward ordinary regression, a little for each moment.
    Reweighting the rows so that the moments balance removes it, as continuously updated GMM does.
    """
    noise = frame.noise
    imbalance = np.linalg.solve(variance, noise.inner(phi, residuals))
    shares = noise.weigh(residuals) * (phi @ imbalance)
    if noise.groups is not None:
        shares = np.asarray(np.bincount(noise.groups, shares), dtype=float)[noise.groups]
    return frame.partial(phi * (1 - noise.correction * shares)[:, None], overwrite=True)


def _jitter(frame: Frame, residuals: Floats, size: int) -> Floats:
    """Keeps the variance positive definite when a dummy marks one row, or the fit is perfect."""
    scale = frame.noise.mean_square(residuals) + _JITTER * frame.outcome_scale**2
    return _JITTER * frame.noise.nobs * scale * np.eye(size)


def _learning_variance(
    frame: Frame, instruments: Instruments, variance: Floats, residuals: Floats
) -> Floats:
    """What the sandwich formula misses because the instruments and their weights are estimated.

    Each row's instrument is built from other rows' first-stage errors, which are correlated with
    those rows' outcomes: that adds ``kappa c c'``, with c the covariance of the two errors and
    kappa the learner's effective number of parameters. And weighting many moments by a variance
    from few clusters overstates their information, by about ``2 (q - d) / clusters``.
    """
    q, d = len(variance), frame.n_treatments
    if not q:
        return np.zeros((0, 0))
    excess = 2 * max(q - d, 0) / frame.noise.units * np.trace(variance) / q * np.eye(q)
    if instruments.noise.any():
        covariance = frame.noise.long_run(np.column_stack([residuals, instruments.errors]))
        kappa = np.trace(instruments.noise) / np.trace(covariance[1:, 1:])
        excess += kappa * np.outer(covariance[0, 1:], covariance[0, 1:])
    return np.asarray(excess)


def _weak_variance(
    frame: Frame, phi: Floats, variance: Floats, residuals: Floats, strength: Strength
) -> Floats:
    """Extra variance on the moments that identify weakly moved combinations of the treatments."""
    excess = np.zeros_like(variance)
    if not strength.is_weak or not len(variance):
        return excess
    root = np.linalg.cholesky(variance + _jitter(frame, residuals, len(variance)))
    moved = frame.treatments @ strength.directions
    moments, _ = np.linalg.qr(np.linalg.solve(root, frame.noise.inner(phi, moved)))
    critical = float(stdtrit(frame.noise.dof, 0.975))
    for j, moment in enumerate((root @ moments).T):
        if strength.weak[j]:
            errors = np.column_stack([residuals, frame.partial(moved[:, j], phi)])
            covariance = frame.noise.long_run(errors)
            rho = covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1] + 1e-300)
            factor = widening(strength.concentration[j], rho, critical)
            excess += (factor**2 - 1) * np.outer(moment, moment)
    return excess


def widening(concentration: float, rho: float, critical: float) -> float:
    """How much a Wald interval must stretch to hold the Anderson-Rubin interval.

    It is the larger root t of ``F t^2 = z^2 (1 + 2 |rho| t + t^2)``, over ``z / sqrt(F)``.
    """
    room = concentration - critical**2
    if room <= 0:
        return _IGNORED
    reach = critical * abs(rho) + np.sqrt(critical**2 * rho**2 + room)
    return float(min(np.sqrt(concentration) * reach / room, _IGNORED))
