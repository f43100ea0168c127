"""The curve, given that the first stage's error is independent of the instruments and controls.

Then ``outcome = f(treatment) + h(error) + controls + noise`` is an ordinary regression. What h
cannot mimic of each function of the treatment serves as an instrument, so even one two-valued
instrument tells of the curve's shape.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.types import Floats
from .._gp.posterior import Posterior
from .._moments.equation import LocalEquation
from .._moments.iteration import Weighted, iterate
from .._moments.solve import KernelTable, Sums, accumulate
from .confounding import Confounding
from .kernel_menu import list_families
from .priors import weigh_kernels
from .reweighting import linear_prior
from .settings import Settings
from .weak import error_correlations, with_slope_errors
from .weighting import jitter, with_controls


def fit_control_function(
    confounding: Confounding, start: Posterior, settings: Settings
) -> tuple[Posterior, KernelTable]:
    """``start`` gives the residuals that first weight the moments."""
    equation, stage = confounding.first.equation, confounding.first.stage
    families = list_families(equation, settings.kernels, settings.trend)
    priors = weigh_kernels(families, equation, settings)
    count = 0 if settings.is_linear else equation.n_targets
    instruments = confounding.instruments(equation.curves(count))
    linear = linear_prior(equation, settings.trend, flat=False)
    columns = np.hstack([instruments, equation.projection.exogenous])
    sums = accumulate(equation, columns, priors, linear.offset)
    conditions = _Controlled(confounding, instruments, sums, start)
    posterior, table = iterate(conditions, priors, linear, settings.negligible_weight)
    if settings.trend == "linear":
        residuals = equation.projection.remove(equation.errors(conditions.latest))
        rho = error_correlations(equation, stage, residuals)
        posterior = with_slope_errors(posterior, equation, stage.strength, rho)
    return posterior, table


@dataclass
class _Controlled:
    """`Conditions` net of the confounding, weighted at the default's curve, then at their own."""

    confounding: Confounding
    instruments: Floats
    sums: Sums
    latest: Posterior
    negligible: float = 0.0

    @property
    def equation(self) -> LocalEquation:
        return self.confounding.first.equation

    def start(self) -> Weighted:
        return self.at(self.latest, 0)

    def at(self, curve: Posterior, step: int) -> Weighted:
        self.latest, errors = curve, self.equation.errors(curve)
        return Weighted(self.sums, _variance(self.confounding, self.instruments, errors), step > 0)


def _variance(confounding: Confounding, instruments: Floats, errors: Floats) -> Floats:
    """Of the instruments' moments and then, as in the default, the level's and controls'."""
    equation, q = confounding.first.equation, instruments.shape[1]
    scores = confounding.scores(instruments, errors)
    variance = with_controls(equation, scores, equation.moments.constant, errors)
    variance[:q, :q] += confounding.excess(instruments, errors, variance[:q, :q])
    return variance + jitter(equation, equation.projection.remove(errors), len(variance))
