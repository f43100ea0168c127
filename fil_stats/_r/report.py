"""The plain data of R's S3 object: all that printing and tidying read, and the fit as bytes."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from .._results import NPIVResults
from .._results.diagnostics import _cautions
from .._results.effects import two_values
from .._results.slices import Slices, Variable
from .._results.summary import _QUANTILES, _abbreviate, _estimates, _families, _meaning, _model_rows
from .._types import Floats
from .store import deposit
from .wording import for_r

_ALPHA = 0.05
_EAGER_ROWS = 100_000
"""With more rows the tests take seconds, and wait until R asks for them."""
_USUAL_LEVELS = (0.9, 0.95, 0.99)


def report(results: NPIVResults) -> dict[str, Any]:
    fit, slices, stage = results._fit, Slices(results._fit), results.first_stage
    params = results.params
    found = {
        "names": tuple(params.index),
        "coefficients": params.to_numpy(),
        "fitted.values": fit.fitted,
        "residuals": fit.data.outcome - fit.fitted,
        "nobs": results.nobs,
        "df.residual": float(results.df_resid),
        "sigma": np.sqrt(results.scale),
        "method": results.method,
        "cov_type": results.cov_type,
        "seed": float(fit.settings.seed),
        "description": dict(_model_rows(results)),
        "treatments": [{"name": v.name, "levels": v.levels} for v in slices.treatments],
        "meanings": tuple(_meaning(fit, variable) for variable in slices.treatments),
        "first_stage": {**vars(stage), "scores": stage.scores.to_dict()},
        "stored": deposit(results),
    }
    if fit.data.nobs <= _EAGER_ROWS:
        found |= {"tests": tests(results), "digest": digest(results, _ALPHA)}
    if results.has_uncertainty:
        weights = results.model_weights
        lengths = np.array(weights.pop("lengthscale").tolist()).reshape(len(weights), -1)
        found |= {
            "vcov": results.cov_params().to_numpy(),
            "pvalues": results.pvalues.to_numpy(),
            "intervals": {f"{level:g}": confint(results, 1 - level) for level in _USUAL_LEVELS},
            "log_marginal_likelihood": results.log_marginal_likelihood,
            "model_weights": weights,
            "lengthscales": lengths,
        }
    return found


def tests(results: NPIVResults) -> dict[str, Any]:
    return {
        "overid": asdict(results.overid_test()),
        "linearity": asdict(results.linearity_test()),
        "exogeneity": asdict(results.exogeneity_test()),
    }


def confint(results: NPIVResults, alpha: float) -> Floats:
    return results.conf_int(alpha).to_numpy()


def digest(results: NPIVResults, alpha: float) -> dict[str, Any]:
    """The parts of the summary that depend on its level."""
    slices = Slices(results._fit)
    cautions = _cautions(results, results.overid_test(), alpha)
    return {
        "curves": {
            treatment.name: _curve(results, slices, treatment, alpha)
            for treatment in slices.treatments
            if not treatment.levels and two_values(treatment.values) is None
        },
        "anderson_rubin": str(results.anderson_rubin(alpha))
        if results.first_stage.is_weak
        else None,
        "notes": tuple(map(for_r, cautions)),
    }


def _curve(
    results: NPIVResults, slices: Slices, treatment: Variable, alpha: float
) -> dict[str, Any]:
    values, first = np.unique(treatment.quantiles(_QUANTILES), return_index=True)
    points = slices.points(treatment, values)
    wanted = {"curve": points}
    if "matern12" not in _families(results._fit):
        wanted["slope"] = replace(points, derivative=treatment.columns.start)
    table = {"quantile": np.take(_QUANTILES, first), "value": values}
    for name, where in wanted.items():
        columns = _estimates(results, where, alpha)[0].T
        table |= zip((name, f"{name}.lwr", f"{name}.upr"), columns, strict=False)
    held = slices.held(treatment)
    if slices.images is not None:
        held.append("the modifier at the first row's image")
    if results._fit.data.names.controls:
        held.append("the controls at their means")
    return {"table": pd.DataFrame(table), "held": _abbreviate(held)}
