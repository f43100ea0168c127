"""The coefficient table: each treatment's average effect, then the controls."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._fit import Fit
from .._modifiers.varying import VaryingCurve
from .._posterior import Functionals, Points, Posterior
from .._runtime import count_threads
from .._types import Floats


def two_values(column: Floats) -> tuple[float, float] | None:
    """The low and high values of a two-valued column."""
    low, high = float(column.min()), float(column.max())
    return (low, high) if np.all((column == low) | (column == high)) else None


def coefficient_functionals(fit: Fit) -> Functionals:
    posterior = fit.estimate.posterior
    data, inputs = fit.data, fit.points.inputs
    slopes = posterior.control_slopes(data.controls.shape[1])
    if fit.totals is not None:
        return Functionals.stack([fit.totals.effects, slopes])
    shares = (np.ones(data.nobs) if data.weights is None else data.weights) / data.nobs
    effects = [
        average_effect(posterior, inputs, shares, j, two_values(column), count_threads())
        for j, column in enumerate(data.treatment.T)
    ]
    return Functionals.stack([*effects, slopes])


def point_coefficients(fit: Fit, curve: VaryingCurve) -> Floats:
    """The same table for a curve that has no posterior."""
    inputs, effects = fit.points.inputs, []
    for column, treatment in enumerate(fit.data.treatment.T):
        if (values := two_values(treatment)) is None:
            each = curve.mean(Points(inputs, derivative=column))
        else:
            low, high = (curve.mean(_moved(inputs, column, value)) for value in values)
            each = high - low
        effects.append(np.average(each, weights=fit.data.weights))
    return np.concatenate([effects, curve.slopes / curve.controls.scale])


def _moved(inputs: Floats, column: int, value: float) -> Points:
    return Points(np.where(np.arange(inputs.shape[1]) == column, value, inputs))


def average_effect(
    posterior: Posterior,
    inputs: Floats,
    shares: Floats,
    column: int,
    values: tuple[float, float] | None,
    threads: int = 1,
) -> Functionals:
    """The average derivative or, for two ``values``, the average of f(high) - f(low)."""
    if values is None:
        return posterior.average(Points(inputs, derivative=column), shares, threads)
    low, high = (posterior.average(_moved(inputs, column, v), shares, threads) for v in values)
    features = tuple(b - a for a, b in zip(low.features, high.features, strict=True))
    return replace(high, linear=high.linear - low.linear, features=features)
