"""The plain data of R's S3 object: all that printing and tidying read, and the fit as bytes."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np

from .._fit import Fit
from .._inference.catalog import SPECIFICATION_TESTS
from .._results.cautions import summary_cautions
from .._results.coefficients import CoefficientTable
from .._results.description import curve_tables, meaning, model_rows
from .._results.first_stage import report_first_stage
from .._results.slices import Slices
from .._types import Floats
from .store import deposit

_ALPHA = 0.05
_EAGER_ROWS = 100_000
"""With more rows the tests take seconds, and wait until R asks for them."""
_USUAL_LEVELS = (0.9, 0.95, 0.99)


def report(fit: Fit) -> dict[str, Any]:
    results, slices, stage = CoefficientTable(fit), Slices(fit), report_first_stage(fit)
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
        "description": dict(model_rows(fit)),
        "treatments": [{"name": v.name, "levels": v.levels} for v in slices.treatments],
        "meanings": tuple(meaning(fit, variable) for variable in slices.treatments),
        "first_stage": {**vars(stage), "scores": stage.scores.to_dict()},
        "stored": deposit(fit),
    }
    if fit.data.nobs <= _EAGER_ROWS:
        found |= {"tests": tests(fit), "digest": digest(fit, _ALPHA)}
    if results.has_uncertainty:
        weights = results.model_weights
        lengths = np.array(weights.pop("lengthscale").tolist()).reshape(len(weights), -1)
        found |= {
            "vcov": results.cov_params().to_numpy(),
            "pvalues": results.pvalues.to_numpy(),
            "intervals": {f"{level:g}": confint(fit, 1 - level) for level in _USUAL_LEVELS},
            "log_marginal_likelihood": results.log_marginal_likelihood,
            "model_weights": weights,
            "lengthscales": lengths,
        }
    return found


def tests(fit: Fit) -> dict[str, Any]:
    return {name: asdict(fit.test(name)) for name in SPECIFICATION_TESTS}


def confint(fit: Fit, alpha: float) -> Floats:
    return CoefficientTable(fit).conf_int(alpha).to_numpy()


def digest(fit: Fit, alpha: float) -> dict[str, Any]:
    """The parts of the summary that depend on its level."""
    curves, is_weak = (
        curve_tables(fit, Slices(fit), alpha),
        fit.estimate.first_stage.strength.is_weak,
    )
    return {
        "curves": {c.treatment.name: {"table": c.table, "held": c.held} for c in curves},
        "anderson_rubin": str(fit.anderson_rubin(alpha)) if is_weak else None,
        "notes": tuple(summary_cautions(fit, alpha)),
    }
