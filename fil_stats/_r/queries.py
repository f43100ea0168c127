"""What R asks of a fit that its stored report does not hold."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from .. import _storage
from .._model import NPIV
from .._results import NPIVResults
from .._results.points import differentiate, locate
from .._types import Floats
from .process import worker_processes
from .report import report

Rows = dict[str, Any]
"""``new``, ``controls`` and ``modifiers``, and whether R has ``encoded`` them already."""


def load(path: str) -> dict[str, Any]:
    return report(_storage.load(path))


def save(results: NPIVResults, path: str) -> None:
    results.save(path)


def predict(
    results: NPIVResults, rows: Rows, derivative: Any, interval: str, alpha: float, se: bool
) -> dict[str, Floats]:
    """The curve or its slope, with as much of its uncertainty as is wanted."""
    where = _arguments(results, rows)
    if interval == "none" and not se:
        points = differentiate(results._fit, locate(results._fit, **where)[0], derivative)
        return {"fit": results._fit.estimate.curve.mean(points)}
    prediction = results.get_prediction(**where, derivative=derivative)
    columns = {"fit": prediction.predicted_mean, "se": prediction.se_mean}
    if interval != "none":
        ends = prediction.uniform_band if interval == "uniform" else prediction.conf_int
        columns["lwr"], columns["upr"] = ends(alpha).T
    return columns


def contrast(results: NPIVResults, start: Rows, end: Rows, alpha: float) -> pd.DataFrame:
    a, b = _arguments(results, start), _arguments(results, end)
    if start["encoded"] and a["modifiers"] is not None:
        sides = sorted((a["modifiers"], b["modifiers"]), key=len)
        if len(pd.concat(sides).drop_duplicates()) > 1 and not sides[0].equals(sides[1]):
            raise ValueError("from and to have different modifiers; move the treatment alone")
        b["modifiers"] = sides[1]
    found = results.contrast(a["new"], b["new"], modifiers=b["modifiers"])
    table = found.summary_frame(alpha).set_axis(
        ["estimate", "std.error", "conf.low", "conf.high"], axis=1
    )
    table.insert(2, "p.value", found.pvalues)
    return table


def ball(results: NPIVResults, rows: Rows, alpha: float) -> dict[str, Any]:
    found = results.credible_ball(**_arguments(results, rows), alpha=alpha)
    return {"center": found.center, "radius": found.radius, "squared_radius": found.squared_radius}


def draws(results: NPIVResults, rows: Rows, size: int, seed: int) -> Floats:
    return results.sample(**_arguments(results, rows), size=size, seed=seed)


def anderson_rubin(results: NPIVResults, alpha: float) -> dict[str, Any]:
    found = results.anderson_rubin(alpha)
    return {**asdict(found), "intervals": np.reshape(found.intervals, (-1, 2))}


def coverage(results: NPIVResults, learner: Any, **options: Any) -> dict[str, Any]:
    """``learner`` is None unless the fit used R functions, which its stored form lacks."""
    if learner is not None:
        fit = results._fit
        model = NPIV._from_data(fit.data, fit.settings.kernels, fit.settings.trend, learner)
        results = NPIVResults(model, fit)
    with worker_processes():
        study = results.check_coverage(**options)
    tables = {level: study.summary(1 - level) for level in study.levels}
    return {
        "levels": pd.concat(tables, names=["level"]).reset_index(),
        "replications": study.replications,
        "text": repr(study),
    }


def _arguments(results: NPIVResults, rows: Rows) -> dict[str, Any]:
    """Encoded columns match by position, since a name that two roles share gets renumbered."""
    encoder = results._fit.data.encoder
    parts = {"new": encoder.treatment, "controls": encoder.controls, "modifiers": encoder.modifiers}
    arguments = {name: rows.get(name) for name in parts}
    for name, part in parts.items():
        if rows["encoded"] and part is not None and rows.get(name) is not None:
            arguments[name] = rows[name].set_axis(part.inputs, axis=1)
    return arguments
