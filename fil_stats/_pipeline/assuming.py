"""From the default's fit to one that assumes more: a control function, a shape, or both."""

from __future__ import annotations

import numpy as np

from .._analysis import Analysis
from .._base.types import Floats
from .._estimators.confounding import Confounding
from .._estimators.control_function import fit_control_function
from .._first_stage.location_scale import LocationScale
from .._fit import Fit
from .._gp.restricted import Shaped
from .._gp.restricting import Restriction, place_knots
from .._gp.spline import SlopeSpline
from .._inference.control_checks import ControlFunction
from .._moments.equation import LocalEquation
from .._numerics.linalg import row_blocks

_DRAWS = 2000
_QUANTILES = 1000


def assume(analysis: Analysis) -> Analysis:
    if analysis.settings.method == "control_function":
        analysis = analysis.with_parts(
            control=_control_function(analysis.fit, analysis.rows.equation)
        )
    if analysis.settings.shape:
        analysis = analysis.with_parts(shaped=_restrict(analysis.fit, analysis.rows.equation))
    return analysis


def _control_function(fit: Fit, equation: LocalEquation) -> ControlFunction | None:
    """None if the instruments predict none of the treatment, or all of it."""
    stage, default = fit.estimate.first_stage, fit.estimate.posterior
    if not (stage.strength.is_identified and stage.n_linear):
        return None
    if (first := LocationScale.of(equation, stage)) is None:
        return None
    confounding = Confounding.flexible(first)
    fitted = fit_control_function(confounding, default, fit.settings)
    return ControlFunction.checked(confounding, fitted, fit.estimate, fit.settings)


def _restrict(fit: Fit, equation: LocalEquation) -> Shaped:
    values, levels = fit.data.treatment[:, 0], (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    quantiles = np.quantile(values, levels, weights=fit.data.weights, method="inverted_cdf")
    spline = place_knots(fit.unrestricted, values)
    restriction = Restriction(
        fit.settings.shape, spline, quantiles, _coupling(fit, equation, spline)
    )
    return Shaped(restriction, restriction.draw(fit.unrestricted, _DRAWS, fit.settings.seed))


def _coupling(fit: Fit, equation: LocalEquation, spline: SlopeSpline) -> Floats:
    """The regression of the spline's basis on the standard controls."""
    x, weighted = (
        equation.points.inputs[:, 0],
        equation.moments.weigh(equation.projection.exogenous[:, 1:]),
    )
    sums = np.sum([weighted[rows].T @ spline(x[rows]) for rows in row_blocks(len(x))], axis=0)
    return np.asarray(
        np.linalg.pinv(weighted.T @ fit.unrestricted.controls(equation.raw_controls)) @ sums
    )
