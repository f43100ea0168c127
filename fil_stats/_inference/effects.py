"""Each treatment's average effect."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._base.types import Floats
from .._data.records import Data
from .._gp.calibration import AnyPosterior
from .._gp.posterior import Functionals, Points
from .._modifiers.varying import VaryingCurve


def two_values(column: Floats) -> tuple[float, float] | None:
    """The low and high values of a two-valued column."""
    low, high = float(column.min()), float(column.max())
    return (low, high) if np.all((column == low) | (column == high)) else None


def point_coefficients(curve: VaryingCurve, inputs: Floats, data: Data) -> Floats:
    """The average effects, then the controls' coefficients, of a curve without a posterior."""
    effects = []
    for column, treatment in enumerate(data.treatment.T):
        if (values := two_values(treatment)) is None:
            each = curve.mean(Points(inputs, derivative=column))
        else:
            low, high = (curve.mean(_moved(inputs, column, value)) for value in values)
            each = high - low
        effects.append(np.average(each, weights=data.weights))
    return np.concatenate([effects, curve.slopes / curve.controls.scale])


def _moved(inputs: Floats, column: int, value: float) -> Points:
    return Points(np.where(np.arange(inputs.shape[1]) == column, value, inputs))


def average_effects(
    posterior: AnyPosterior,
    inputs: Floats,
    shares: Floats,
    values: Sequence[tuple[float, float] | None],
    threads: int = 1,
) -> Functionals:
    """For each treatment, a sum over rows of its slope or, for two ``values``, its contrast."""

    def total(points: Points) -> Functionals:
        return posterior.total(points, shares, threads)

    return Functionals.stack(
        [
            total(Points(inputs, derivative=j))
            if pair is None
            else total(_moved(inputs, j, pair[1])) + total(_moved(inputs, j, pair[0])) * -1.0
            for j, pair in enumerate(values)
        ]
    )
