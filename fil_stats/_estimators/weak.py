"""The allowance for a first stage that is itself uncertain."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from .._base.types import Floats
from .._first_stage.record import FirstStageFit
from .._first_stage.strength import Strength
from .._gp.fieller import SlopeErrors, reach
from .._gp.posterior import Posterior
from .._moments.equation import Equation
from .._moments.sums import Columns

SLOPE_PRIOR = 10.0
"""The slope's prior deviation, in deviations of the outcome per deviation of the treatment."""
_IGNORED = 1e3
"""Multiplying a moment's deviation by this leaves the prior in charge."""


def error_correlations(equation: Equation, stage: FirstStageFit, residuals: Columns) -> Floats:
    """For each combination of the treatments, between its first-stage error and ``residuals``."""
    phi, correlations = stage.instruments, np.zeros(equation.n_treatments)
    for j in np.flatnonzero(stage.strength.identified):
        moved = equation.treatments @ stage.strength.directions[:, j]
        errors = equation.unexplained(moved, phi)
        covariance = equation.sandwich.along(
            moved - errors, equation.moments.stack([residuals, errors])
        )
        correlations[j] = covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1] + 1e-300)
    return correlations.clip(-1, 1)


def widening(strength: Strength, correlations: Floats, dof: float) -> Floats:
    """How many times longer than Wald's the 95% Fieller interval of each slope is."""
    return np.asarray(reach(strength.concentration, correlations, stdtrit(dof, 0.975)).mean(axis=0))


def discounted(
    equation: Equation, phi: Columns, variance: Floats, strength: Strength, factors: Floats
) -> Floats:
    """``variance``, with the deviation of each combination's own moment multiplied by its factor.

    The moment of one that is not identified is ignored: it would point at ordinary regression.
    """
    q, factors = (
        phi.shape[1],
        np.where(strength.identified, np.minimum(factors, _IGNORED), _IGNORED),
    )
    if not q or (factors == 1).all():
        return variance
    root = np.linalg.cholesky(variance[:q, :q])
    moved = equation.moments.inner(phi, equation.treatments @ strength.directions)
    moments = root @ np.linalg.qr(np.linalg.solve(root, moved))[0]
    excess = (moments * (factors[:q] ** 2 - 1)) @ moments.T
    return np.asarray(variance + np.pad(excess, (0, len(variance) - q)))


def widened(
    root: Floats, slopes: Floats, strength: Strength, correlations: Floats, dof: float, scale: float
) -> tuple[Floats, SlopeErrors]:
    """A covariance's root, widened along the standard slopes, and how its intervals lean.

    ``slopes`` are their rows of ``root``, and ``scale`` is the outcome's deviation.
    """
    # The weakest slope comes first, so that all of its error lies along its own axis.
    axes, triangle = np.linalg.qr(np.linalg.solve(strength.directions, slopes)[::-1].T)
    axes, deviations = (axes * np.sign(np.diag(triangle)))[:, ::-1], np.abs(np.diag(triangle))[::-1]
    limits = np.where(strength.identified, np.maximum(SLOPE_PRIOR * scale / deviations, 1.001), 1.0)
    factors = np.minimum(widening(strength, correlations, dof), limits)
    errors = SlopeErrors(axes, strength.concentration, correlations, factors, limits)
    return root + (root @ axes * (factors - 1)) @ axes.T, errors


def with_slope_errors(
    posterior: Posterior, equation: Equation, strength: Strength, correlations: Floats
) -> Posterior:
    """A posterior with free slopes, `widened`."""
    root, scale = posterior.linear_root, equation.outcome_scale
    slopes = root[1 : 1 + equation.n_treatments]
    root, errors = widened(root, slopes, strength, correlations, posterior.dof, scale)
    return replace(posterior, linear_root=root, slope_errors=errors)
