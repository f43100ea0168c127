"""The variance of the moments, whose inverse weights them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._base.types import Floats
from .._first_stage.screening import Instruments
from .._moments.dependence import Homoskedastic
from .._moments.equation import Equation
from .._moments.sums import Columns
from .._numerics.linalg import SPANNED

_JITTER = 1e-9


def moment_variance(
    equation: Equation, instruments: Instruments, residuals: Columns, errors: Columns | None
) -> Floats:
    """The variance of the instruments' moments and, with ``errors``, the level's and controls'.

    ``errors`` are the ``residuals`` before the projection.
    """
    phi, q = instruments.columns, instruments.columns.shape[1]
    if errors is None:
        variance = equation.sandwich.variance(phi, residuals)
    else:
        variance = with_controls(equation, phi, residuals, errors)
    variance[:q, :q] += _learning_variance(equation, instruments, variance[:q, :q], residuals)
    return variance + jitter(equation, residuals, len(variance))


def with_controls(equation: Equation, phi: Columns, residuals: Columns, errors: Columns) -> Floats:
    """Effects that are nested in clusters force the level's scores to zero, though it is uncertain.

    It then gets the variance of independent rows.
    """
    sandwich, exogenous, q = equation.sandwich, equation.projection.exogenous, phi.shape[1]
    errors = equation.projection.without_added().remove(errors)
    rows = replace(sandwich, dependence=Homoskedastic()).variance(exogenous[:, :1], errors)[0, 0]
    if equation.moments.absorbed_dof:
        variance = sandwich.joint_variance([phi, exogenous[:, 1:]], [residuals, errors])
        variance = np.insert(np.insert(variance, q, 0.0, axis=0), q, 0.0, axis=1)
        variance[q, q] = max(sandwich.variance(exogenous[:, :1], errors)[0, 0], rows)
        return variance
    variance = sandwich.joint_variance([phi, exogenous], [residuals, errors])
    if variance[q, q] < SPANNED * rows:
        variance[q, q] = rows
    return variance


def jitter(equation: Equation, residuals: Columns, size: int) -> Floats:
    """Keeps the variance positive definite when a dummy marks one row, or the fit is perfect."""
    scale = equation.moments.mean_square(residuals) + _JITTER * equation.outcome_scale**2
    return _JITTER * equation.moments.nobs * scale * np.eye(size)


def estimated_weights(equation: Equation, variance: Floats) -> Floats:
    """Weights from G clusters overstate q moments' information by about ``2 (q - d) / G``."""
    q, d = len(variance), equation.n_treatments
    share = 2 * max(q - d, 0) / equation.sandwich.units
    return np.asarray(share * np.trace(variance) / max(q, 1) * np.eye(q))


def _learning_variance(
    equation: Equation, instruments: Instruments, variance: Floats, residuals: Columns
) -> Floats:
    """What the sandwich formula misses because the instruments and their weights are estimated.

    Each row's instrument is built from other rows' first-stage errors, which are correlated with
    those rows' outcomes: that adds ``kappa c c'``, with c the covariance of the two errors and
    kappa the learner's effective number of parameters.
    """
    if not len(variance):
        return np.zeros((0, 0))
    excess = estimated_weights(equation, variance)
    if instruments.errors is not None and instruments.noise.any():
        covariance = equation.sandwich.along(
            instruments.columns[:, 0], equation.moments.stack([residuals, instruments.errors])
        )
        kappa = np.trace(instruments.noise) / max(
            np.trace(covariance[1:, 1:]), np.finfo(float).tiny
        )
        excess += kappa * np.outer(covariance[0, 1:], covariance[0, 1:])
    return np.asarray(excess)
