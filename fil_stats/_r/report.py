"""The plain data of R's S3 object: all that printing and tidying read, and the fit as bytes."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np

from .._analysis import Analysis
from .._base.types import Floats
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


def report(analysis: Analysis) -> dict[str, Any]:
    results = CoefficientTable(analysis)
    slices = Slices(analysis)
    stage = report_first_stage(analysis)
    params = results.params
    stored = {name: value for name, value in vars(stage).items() if not name.startswith("_")}
    found = {
        "names": tuple(params.index),
        "coefficients": params.to_numpy(),
        "fitted.values": analysis.rows.fitted,
        "residuals": analysis.rows.residuals,
        "nobs": results.nobs,
        "df.residual": float(results.df_resid),
        "sigma": np.sqrt(results.scale),
        "method": results.method,
        "cov_type": results.cov_type,
        "seed": float(analysis.settings.seed),
        "description": dict(model_rows(analysis)),
        "treatments": [{"name": v.name, "levels": v.levels} for v in slices.treatments],
        "meanings": tuple(meaning(analysis, variable) for variable in slices.treatments),
        "first_stage": {**stored, "scores": stage.scores.to_dict()},
        "added_controls": tuple(results.added_controls),
        "grouping": grouping(analysis),
        "unidentified": np.flatnonzero(analysis.unidentified(_ALPHA)) + 1,
        "stored": deposit(analysis),
    }
    if analysis.data.nobs <= _EAGER_ROWS:
        found |= {"tests": tests(analysis), "digest": digest(analysis, _ALPHA)}
    if results.has_uncertainty:
        weights = results.model_weights
        lengths = np.array(weights.pop("lengthscale").tolist()).reshape(len(weights), -1)
        found |= {
            "vcov": results.cov_params().to_numpy(),
            "pvalues": results.pvalues.to_numpy(),
            "intervals": {f"{level:g}": confint(analysis, 1 - level) for level in _USUAL_LEVELS},
            "log_marginal_likelihood": results.log_marginal_likelihood,
            "model_weights": weights,
            "lengthscales": lengths,
        }
    return found


def grouping(analysis: Analysis) -> dict[str, dict[str, int]]:
    """The number of levels of each absorbed factor, and of each way of clustering."""
    data, totals = analysis.data, analysis.totals
    return {
        "absorbed": dict(zip(data.names.absorbed, totals.absorbed_levels, strict=True)),
        "clusters": analysis.fit.dependence.clusters(data, totals.counted),
    }


def tests(analysis: Analysis) -> dict[str, Any]:
    return {name: asdict(test) for name, test in analysis.tests.items()}


def confint(analysis: Analysis, alpha: float) -> Floats:
    return CoefficientTable(analysis).conf_int(alpha).to_numpy()


def linear(analysis: Analysis) -> dict[str, Any]:
    """The parts of the first stage that come from linear regressions."""
    stage = report_first_stage(analysis)
    several = ["treatment"] * (stage.coefficients.index.nlevels > 1)
    return {
        "effective_f": stage.effective_f,
        "by_treatment": stage.by_treatment.to_dict(),
        "coefficients": stage.coefficients.reset_index(names=[*several, "instrument"]),
        "reduced_form": stage.reduced_form.reset_index(names="instrument"),
    }


def digest(analysis: Analysis, alpha: float) -> dict[str, Any]:
    """The parts of the summary that depend on its level, or are slow for a large fit."""
    folded, hidden = folded_dummies(analysis)
    return {
        "curves": {
            c.treatment.name: {"table": c.table, "held": c.held}
            for c in curve_tables(analysis, Slices(analysis), alpha)
        },
        "comparisons": {
            c.treatment: {"table": c.table.reset_index(names="label"), "notes": tuple(c.notes)}
            for c in comparisons(analysis, alpha)
        },
        "unidentified": np.flatnonzero(analysis.unidentified(alpha)) + 1,
        "folded": {"rows": np.flatnonzero(folded) + 1, "notes": tuple(hidden)},
        "strength": dict(first_stage_rows(analysis)),
        "linear": linear(analysis),
        "lists_stages": linear_stages(analysis) is not None,
        "anderson_rubin": tuple(map(str, robust_sets(analysis, alpha))) or None,
        "notes": tuple(summary_cautions(analysis, alpha)),
    }
