"""What R asks of a fit that its stored report does not hold."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from .._analysis import Analysis
from .._base.types import Floats
from .._coverage.bootstrap import check_coverage
from .._inference.prediction import AverageEffect, Contrast
from .._r_session.process import worker_processes
from .._results.points import differentiate, locate
from .._results.results import Results
from .._storage.files import read_fit, write_fit
from .report import report

_NewData = dict[str, Any]
"""``new``, ``controls`` and ``modifiers``, and whether R has ``encoded`` them already."""


def open_file(path: str) -> dict[str, Any]:
    return report(Analysis(read_fit(path)))


def write_file(analysis: Analysis, path: str) -> None:
    write_fit(analysis.fit, path)


def predict(
    analysis: Analysis, rows: _NewData, derivative: Any, interval: str, alpha: float, se: bool
) -> dict[str, Floats]:
    """The curve or its slope, with as much of its uncertainty as is wanted."""
    where = _arguments(analysis, rows)
    if interval == "none" and not se:
        points = differentiate(analysis, locate(analysis, **where)[0], derivative)
        return {"fit": analysis.fit.curve.mean(points)}
    prediction = Results(analysis).get_prediction(**where, derivative=derivative)
    columns = {"fit": prediction.predicted_mean, "se": prediction.se_mean}
    if interval != "none":
        ends = prediction.uniform_band if interval == "uniform" else prediction.conf_int
        columns["lwr"], columns["upr"] = ends(alpha).T
    return columns


def contrast(analysis: Analysis, start: _NewData, end: _NewData, alpha: float) -> pd.DataFrame:
    a, b = _arguments(analysis, start), _arguments(analysis, end)
    if start["encoded"] and a["modifiers"] is not None:
        sides = sorted((a["modifiers"], b["modifiers"]), key=len)
        if len(pd.concat(sides).drop_duplicates()) > 1 and not sides[0].equals(sides[1]):
            raise ValueError("from and to have different modifiers; move the treatment alone")
        b["modifiers"] = sides[1]
    found = Results(analysis).contrast(a["new"], b["new"], modifiers=b["modifiers"])
    return _effects(found, alpha)


def average_effect(analysis: Analysis, weights: Any, where: Any, alpha: float) -> pd.DataFrame:
    return _effects(Results(analysis).average_effect(weights, where), alpha)


def _effects(found: AverageEffect | Contrast, alpha: float) -> pd.DataFrame:
    table = found.summary_frame(alpha).set_axis(
        ["estimate", "std.error", "conf.low", "conf.high"], axis=1
    )
    table.insert(2, "p.value", found.pvalues)
    return table


def compare(analysis: Analysis, alpha: float) -> pd.DataFrame:
    table = Results(analysis).compare(alpha)
    if table.index.nlevels == 1:
        table = pd.concat({analysis.data.names.treatments[0]: table})
    return table.reset_index(names=["treatment", "method"])


def added_terms(analysis: Analysis) -> tuple[str, ...]:
    return tuple(Results(analysis).added_controls)


def ball(analysis: Analysis, rows: _NewData, alpha: float) -> dict[str, Any]:
    found = Results(analysis).credible_ball(**_arguments(analysis, rows), alpha=alpha)
    return {"center": found.center, "radius": found.radius, "squared_radius": found.squared_radius}


def draws(analysis: Analysis, rows: _NewData, size: int, seed: int) -> Floats:
    return Results(analysis).sample(**_arguments(analysis, rows), size=size, seed=seed)


def anderson_rubin(
    analysis: Analysis, alpha: float, treatment: str | None = None
) -> dict[str, Any]:
    found = Results(analysis).anderson_rubin(alpha, treatment)
    return {**asdict(found), "intervals": np.reshape(found.intervals, (-1, 2))}


def shape_test(analysis: Analysis, shape: Any) -> dict[str, Any]:
    return asdict(Results(analysis).shape_test(shape))


def independence_test(analysis: Analysis) -> dict[str, Any]:
    return asdict(Results(analysis).independence_test())


def coverage(analysis: Analysis, learner: Any, **options: Any) -> dict[str, Any]:
    """``learner`` is None unless the fit used R functions, which its stored form lacks."""
    if learner is not None:
        analysis = analysis.with_parts(settings=replace(analysis.settings, learner=learner))
    with worker_processes():
        study = check_coverage(analysis, **options)
    tables = {level: study.summary(1 - level) for level in study.levels}
    return {
        "levels": pd.concat(tables, names=["level"]).reset_index(),
        "replications": study.replications,
        "text": repr(study),
    }


def _arguments(analysis: Analysis, rows: _NewData) -> dict[str, Any]:
    """Encoded columns match by position, since a name that two roles share gets renumbered."""
    encoder = analysis.data.encoder
    parts = {"new": encoder.treatment, "controls": encoder.controls, "modifiers": encoder.modifiers}
    arguments = {name: rows.get(name) for name in parts}
    for name, part in parts.items():
        if rows["encoded"] and part is not None and rows.get(name) is not None:
            arguments[name] = rows[name].set_axis(part.inputs, axis=1)
    return arguments
