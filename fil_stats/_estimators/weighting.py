"""The variance of the moments, whose inverse weights them."""

from __future__ import annotations

import numpy as np
from scipy.special import stdtrit

from .._first_stage.screening import Instruments
from .._first_stage.strength import Strength
from .._moments.equation import Equation
from .._moments.sums import Columns
from .._types import Floats

_IGNORED = 1e3
"""Multiplying a moment's deviation by this leaves the prior in charge."""
_JITTER = 1e-9


def moment_variance(
    equation: Equation,
    instruments: Instruments,
    strength: Strength | None,
    residuals: Columns,
    errors: Columns | None,
) -> Floats:
    """The variance of the instruments' moments and, with ``errors``, the level's and controls'.

    ``errors`` are the ``residuals`` before the projection. Without ``strength`` nothing guards
    against weak instruments.
    """
    phi, q = instruments.columns, instruments.columns.shape[1]
    blocks, scores = [phi], [residuals]
    if errors is not None:
        blocks.append(equation.projection.exogenous)
        scores.append(equation.projection.without_added().remove(errors))
    variance = equation.sandwich.joint_variance(blocks, scores)
    own = variance[:q, :q]
    own += _learning_variance(equation, instruments, own, residuals)
    if strength is not None:
        own += _weak_variance(equation, phi, own, residuals, strength)
    return variance + _jitter(equation, residuals, len(variance))


def _jitter(equation: Equation, residuals: Columns, size: int) -> Floats:
    """Keeps the variance positive definite when a dummy marks one row, or the fit is perfect."""
    scale = equation.moments.mean_square(residuals) + _JITTER * equation.outcome_scale**2
    return _JITTER * equation.moments.nobs * scale * np.eye(size)


def _learning_variance(
    equation: Equation, instruments: Instruments, variance: Floats, residuals: Columns
) -> Floats:
    """What the sandwich formula misses because the instruments and their weights are estimated.

    Each row's instrument is built from other rows' first-stage errors, which are correlated with
    those rows' outcomes: that adds ``kappa c c'``, with c the covariance of the two errors and
    kappa the learner's effective number of parameters. And weighting many moments by a variance
    from few clusters overstates their information, by about ``2 (q - d) / clusters``.
    """
    q, d = len(variance), equation.n_treatments
    if not q:
        return np.zeros((0, 0))
    excess = 2 * max(q - d, 0) / equation.sandwich.units * np.trace(variance) / q * np.eye(q)
    if instruments.errors is not None and instruments.noise.any():
        covariance = equation.sandwich.long_run(
            equation.moments.stack([residuals, instruments.errors])
        )
        kappa = np.trace(instruments.noise) / np.trace(covariance[1:, 1:])
        excess += kappa * np.outer(covariance[0, 1:], covariance[0, 1:])
    return np.asarray(excess)


def _weak_variance(
    equation: Equation, phi: Columns, variance: Floats, residuals: Columns, strength: Strength
) -> Floats:
    """Extra variance on the moments that identify weakly moved combinations of the treatments."""
    excess = np.zeros_like(variance)
    if not strength.is_weak or not len(variance):
        return excess
    root = np.linalg.cholesky(variance + _jitter(equation, residuals, len(variance)))
    moved = equation.treatments @ strength.directions
    moments, _ = np.linalg.qr(np.linalg.solve(root, equation.moments.inner(phi, moved)))
    critical = float(stdtrit(equation.sandwich.dof, 0.975))
    for j, moment in enumerate((root @ moments).T):
        if strength.weak[j]:
            errors = equation.moments.stack([residuals, equation.unexplained(moved[:, j], phi)])
            covariance = equation.sandwich.long_run(errors)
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
