"""The plain data of R's S3 object: all that printing and tidying read, and the fit as bytes."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np

from .._base.types import Floats
from .._fit import Fit
from .._results.cautions import summary_cautions
from .._results.coefficients import CoefficientTable
from .._results.comparison import comparisons, first_stage_rows, linear_stages, robust_sets
from .._results.description import curve_tables, folded_dummies, meaning, model_rows
from .._results.first_stage import report_first_stage
from .._results.slices import Slices
from .store import deposit

_ALPHA = 0.05
_EAGER_ROWS = 100_000
"""With more rows the tests take seconds, and wait until R asks for them."""
_USUAL_LEVELS = (0.9, 0.95, 0.99)


def report(fit: Fit) -> dict[str, Any]:
    results, slices, stage = CoefficientTable(fit), Slices(fit), report_first_stage(fit)
    params = results.params
    stored = {name: value for name, value in vars(stage).items() if not name.startswith("_")}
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
        "first_stage": {**stored, "scores": stage.scores.to_dict()},
        "added_controls": tuple(results.added_controls),
        "grouping": grouping(fit),
        "unidentified": np.flatnonzero(fit.unidentified(_ALPHA)) + 1,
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


def grouping(fit: Fit) -> dict[str, dict[str, int]]:
    """The number of levels of each absorbed factor, and of each way of clustering."""
    return {
        "absorbed": dict(zip(fit.data.names.absorbed, fit.absorbed_levels, strict=True)),
        "clusters": fit.dependence.clusters(fit.data, fit.units),
    }


def tests(fit: Fit) -> dict[str, Any]:
    return {name: asdict(test) for name, test in fit.tests.items()}


def confint(fit: Fit, alpha: float) -> Floats:
    return CoefficientTable(fit).conf_int(alpha).to_numpy()


def linear(fit: Fit) -> dict[str, Any]:
    """The parts of the first stage that come from linear regressions."""
    stage = report_first_stage(fit)
    several = ["treatment"] * (stage.coefficients.index.nlevels > 1)
    return {
        "effective_f": stage.effective_f,
        "by_treatment": stage.by_treatment.to_dict(),
        "coefficients": stage.coefficients.reset_index(names=[*several, "instrument"]),
        "reduced_form": stage.reduced_form.reset_index(names="instrument"),
    }


def digest(fit: Fit, alpha: float) -> dict[str, Any]:
    """The parts of the summary that depend on its level, or are slow for a large fit."""
    folded, hidden = folded_dummies(fit)
    return {
        "curves": {
            c.treatment.name: {"table": c.table, "held": c.held}
            for c in curve_tables(fit, Slices(fit), alpha)
        },
        "comparisons": {
            c.treatment: {"table": c.table.reset_index(names="label"), "notes": tuple(c.notes)}
            for c in comparisons(fit, alpha)
        },
        "unidentified": np.flatnonzero(fit.unidentified(alpha)) + 1,
        "folded": {"rows": np.flatnonzero(folded) + 1, "notes": tuple(hidden)},
        "strength": dict(first_stage_rows(fit)),
        "linear": linear(fit),
        "lists_stages": linear_stages(fit) is not None,
        "anderson_rubin": tuple(map(str, robust_sets(fit, alpha))) or None,
        "notes": tuple(summary_cautions(fit, alpha)),
    }
