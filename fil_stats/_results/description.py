"""What was fitted, in words and in a few points of the curve, for the summaries of Python and R."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._analysis import Analysis
from .._base.wording import Phrase
from .._data.columns import counted
from .._data.dummies import MANY_DUMMIES, list_variables
from .._inference.effects import two_values
from .._inference.prediction import Prediction
from .._modifiers.reduction import Reduction
from .._modifiers.varying import VaryingCurve
from .assumptions import list_assumptions
from .coefficients import CoefficientTable, added_controls
from .slices import Slices, Variable

_QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9)
_LIST_LENGTH = 110


def model_rows(analysis: Analysis) -> Iterator[tuple[str, str]]:
    data, names = analysis.data, analysis.data.names
    yield "Outcome:", names.outcome
    yield "Treatment:", abbreviate(names.treatments)
    yield "Instruments:", _role(names.instruments, data.instruments.shape)
    yield "Controls:", abbreviate(names.controls) or "none"
    if added := added_controls(analysis):
        yield "Added terms:", abbreviate(added)
    if names.absorbed:
        levels = zip(names.absorbed, analysis.totals.absorbed_levels, strict=True)
        yield "Absorbed:", ", ".join(f"{name} ({counted(n, 'level')})" for name, n in levels)
    if data.modifiers is not None:
        yield "Modifiers:", _role(names.modifiers, data.modifiers.shape)
    if analysis.estimate.reduction is not None:
        yield "Features:", _features(analysis, analysis.estimate.reduction)
    rows = f"{analysis.fit.nobs:,} used, {data.n_missing + data.n_zero_weight:,} dropped"
    if data.extra is not None:
        rows += f", {len(data.extra.treatment):,} more in the first stage"
    yield "Rows:", rows
    if data.weights is not None:
        yield "Weights:", names.weights or "given"
    yield "Method:", _method(analysis)
    if assumed := list_assumptions(analysis):
        yield "Assumes:", "; ".join(assumed)
    if analysis.fit.has_uncertainty:
        yield "Covariance:", _covariance(analysis)
    stage = analysis.estimate.first_stage
    idle = stage.is_raw and not analysis.settings.uses_halves
    yield "Learner:", stage.learner + " (no better than the raw instruments)" * idle
    if analysis.fit.has_uncertainty:
        yield "Kernel:", _heaviest_kernel(analysis)


def _covariance(analysis: Analysis) -> str:
    if analysis.settings.uses_halves:
        return CoefficientTable(analysis).cov_type
    return analysis.fit.dependence.describe(analysis.data, analysis.totals.counted)


def _features(analysis: Analysis, reduction: Reduction) -> str:
    """What stands for many modifiers in the curve."""
    kept = [analysis.data.names.modifiers[j] for j in reduction.kept]
    parts = [abbreviate(kept)] if kept else []
    if (rows := analysis.estimate.first_stage.rows) is not None:
        parts.append(
            f"{reduction.n_learned} learned without the {len(rows):,} rows that fit the curve"
        )
    return (
        f"{' and '.join(parts)}. The intervals take the features as given: they are for the "
        "average curve of rows with the same features."
    )


def _method(analysis: Analysis) -> str:
    settings = analysis.settings
    if analysis.estimate.estimator == "2sls" and analysis.fit.control is None:
        return "two-stage least squares"
    if not analysis.estimate.first_stage.splits:
        return f"{settings.method}, leaving out one row at a time"
    folds = f", {counted(settings.folds, 'fold')}" if not settings.uses_halves else ""
    return f"{settings.method}{folds}, seed {settings.seed}"


def _role(names: Sequence[str], shape: tuple[int, ...]) -> str:
    return f"images of {' x '.join(map(str, shape[1:]))}" if len(shape) > 2 else abbreviate(names)


def abbreviate(names: Sequence[str]) -> str:
    ends = np.cumsum([len(name) + 2 for name in names[:_LIST_LENGTH]])
    if len(names) < 3 or ends[-1] <= _LIST_LENGTH:
        return ", ".join(names)
    shown = max(int(np.searchsorted(ends, _LIST_LENGTH / 3)), 1)
    return f"{', '.join(names[:shown])}, ..., {names[-1]} ({len(names):,} in all)"


def _heaviest_kernel(analysis: Analysis) -> str:
    """The kernel and lengthscale with the most weight, summed over its variances."""
    weights = CoefficientTable(analysis).model_weights
    shapes = weights.groupby(["kernel", "lengthscale"], sort=False)["weight"].sum()
    (label, lengthscale), weight = max(zip(shapes.index, shapes, strict=True), key=lambda s: s[1])
    text = str(label)
    if not text.startswith(("linear", "Polynomial")):
        text += f", lengthscale {', '.join(f'{v:.3g}' for v in np.atleast_1d(lengthscale))}"
    return text if len(shapes) == 1 else f"{text} (heaviest of {len(shapes)}, weight {weight:.0%})"


def meaning(analysis: Analysis, treatment: Variable) -> str:
    name, outcome = treatment.name, analysis.data.names.outcome
    if len(treatment.levels) > 2:
        return f"{name}: the effect on {outcome} of each level, against {treatment.levels[0]}."
    if values := two_values(treatment.values):
        low, high = map(treatment.text, values)
        return (
            f"{name}: high minus low, the effect on {outcome} of {high} against {low}. It is the "
            f"compliers' effect: that of the rows whose {name} the instruments change."
        )
    return f"{name}: the average derivative, or the mean change in {outcome} per unit of {name}."


@dataclass(frozen=True)
class CurveTable:
    """The curve and its slope at quantiles of one treatment."""

    treatment: Variable
    table: pd.DataFrame
    """``quantile``, ``value``, ``curve`` and ``slope``; those with ``.lwr`` and ``.upr``."""
    precision: dict[str, float]
    """For the curve and the slope, the size of a difference that matters."""
    held: str


def curve_tables(analysis: Analysis, slices: Slices, alpha: float) -> Iterator[CurveTable]:
    """One for each continuous treatment. That of an effect that is not identified has no rows."""
    unidentified = analysis.unidentified(alpha)
    for treatment in slices.treatments:
        if treatment.levels or two_values(treatment.values):
            continue
        values, first = np.unique(treatment.quantiles(_QUANTILES), return_index=True)
        wanted = {"curve": slices.points(treatment, values)}
        if _has_slope(analysis):
            wanted["slope"] = replace(wanted["curve"], derivative=treatment.columns.start)
        table, precision = {"quantile": np.take(_QUANTILES, first), "value": values}, {}
        for name, points in wanted.items():
            if analysis.fit.has_uncertainty:
                prediction = Prediction(analysis.fit.posterior, points, pd.RangeIndex(len(points)))
                table[name], precision[name] = prediction.predicted_mean, prediction.se_mean.min()
                table[f"{name}.lwr"], table[f"{name}.upr"] = prediction.conf_int(alpha).T
            else:
                mean = table[name] = analysis.fit.curve.mean(points)
                precision[name] = (np.ptp(mean) if name == "curve" else np.abs(mean).max()) / 10
        held = slices.held(treatment)
        if slices.images is not None:
            held.append("the modifier at the first row's image")
        if analysis.data.names.controls:
            held.append("the controls at their means")
        if analysis.data.absorbed:
            held.append("the absorbed effects at their mean")
        rows = pd.DataFrame(table)[: 0 if unidentified[treatment.columns.start] else None]
        yield CurveTable(treatment, rows, precision, abbreviate(held))


def _has_slope(analysis: Analysis) -> bool:
    curve = analysis.estimate.curve
    if isinstance(curve, VaryingCurve):
        return curve.draws.shape.family != "matern12"
    return all(part.factor.shape.family != "matern12" for part in curve.components)


def folded_dummies(analysis: Analysis) -> tuple[NDArray[np.bool_], list[str]]:
    """Which coefficients belong to long runs of dummies, and a sentence about each run."""
    names, d = analysis.data.names.controls, analysis.data.treatment.shape[1]
    folded, notes = np.zeros(d + len(names), dtype=bool), []
    for run in list_variables(analysis.data.controls):
        if len(run) > MANY_DUMMIES:
            folded[d + run] = True
            notes.append(
                f"Not shown: {len(run):,} dummies, from {names[run[0]]} to {names[run[-1]]}. They "
                f"are in {Phrase('params', 'coef()')}."
            )
    return folded, notes
