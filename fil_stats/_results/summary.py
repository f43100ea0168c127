"""What the summary of a fit says."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._data.columns import counted
from .._fit import Fit
from .._modifiers.reduction import Reduction
from .._modifiers.varying import VaryingCurve
from .._options import check_alpha
from .._posterior import Points
from .._types import Floats
from .diagnostics import diagnostic_tables
from .effects import two_values
from .prediction import Prediction
from .slices import Slices, Variable
from .tables import NPIVSummary, Table

if TYPE_CHECKING:
    from .results import NPIVResults

_QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9)
_LIST_LENGTH = 110


def build_summary(results: NPIVResults, alpha: float) -> NPIVSummary:
    """The model, the coefficients, the curve, the diagnostics and the cautions."""
    alpha = check_alpha(alpha)
    slices = Slices(results._fit)
    curves = [
        _curve_table(results, slices, treatment, alpha)
        for treatment in slices.treatments
        if not treatment.levels and two_values(treatment.values) is None
    ]
    model = Table("Nonparametric instrumental variables", list(_model_rows(results)))
    coefficients = _coefficient_table(results, slices, alpha)
    return NPIVSummary([model, coefficients, *curves, *diagnostic_tables(results, alpha)])


def _model_rows(results: NPIVResults) -> Iterator[tuple[str, str]]:
    fit = results._fit
    data, names = fit.data, fit.data.names
    yield "Outcome:", names.outcome
    yield "Treatment:", _abbreviate(names.treatments)
    yield "Instruments:", _role(names.instruments, data.instruments.shape)
    yield "Controls:", _abbreviate(names.controls) or "none"
    if data.modifiers is not None:
        yield "Modifiers:", _role(names.modifiers, data.modifiers.shape)
    if fit.estimate.reduction is not None:
        yield "Features:", _features(fit, fit.estimate.reduction)
    rows = f"{fit.nobs:,} used, {data.n_missing + data.n_zero_weight:,} dropped"
    if data.extra is not None:
        rows += f", {len(data.extra.treatment):,} more in the first stage"
    yield "Rows:", rows
    if data.weights is not None:
        yield "Weights:", names.weights or "given"
    yield "Method:", _method(results)
    if results.has_uncertainty:
        clusters = ""
        if data.groups is not None:
            count = int(data.groups.max()) + 1 if fit.totals is None else fit.totals.units
            clusters = f", {counted(count, 'cluster')} by {names.groups}"
        yield "Covariance:", results.cov_type + clusters
    stage = fit.estimate.first_stage
    idle = stage.is_raw and fit.settings.method == "crossfit"
    yield "Learner:", stage.learner + " (no better than the raw instruments)" * idle
    if results.has_uncertainty:
        yield "Kernel:", _heaviest_kernel(results)


def _features(fit: Fit, reduction: Reduction) -> str:
    """What stands for many modifiers in the curve."""
    kept = [fit.data.names.modifiers[j] for j in reduction.kept]
    parts = [_abbreviate(kept)] if kept else []
    if (rows := fit.estimate.first_stage.rows) is not None:
        parts.append(
            f"{reduction.n_learned} learned without the {len(rows):,} rows that fit the curve"
        )
    return (
        f"{' and '.join(parts)}. The intervals take the features as given: they are for the "
        "average curve of rows with the same features."
    )


def _method(results: NPIVResults) -> str:
    settings = results._fit.settings
    if settings.is_classical and settings.is_straight:
        return "two-stage least squares"
    folds = f", {counted(settings.folds, 'fold')}" if settings.method == "crossfit" else ""
    return f"{settings.method}{folds}, seed {settings.seed}"


def _role(names: Sequence[str], shape: tuple[int, ...]) -> str:
    return f"images of {' x '.join(map(str, shape[1:]))}" if len(shape) > 2 else _abbreviate(names)


def _abbreviate(names: Sequence[str]) -> str:
    ends = np.cumsum([len(name) + 2 for name in names[:_LIST_LENGTH]])
    if len(names) < 3 or ends[-1] <= _LIST_LENGTH:
        return ", ".join(names)
    shown = max(int(np.searchsorted(ends, _LIST_LENGTH / 3)), 1)
    return f"{', '.join(names[:shown])}, ..., {names[-1]} ({len(names):,} in all)"


def _heaviest_kernel(results: NPIVResults) -> str:
    """The kernel and lengthscale with the most weight, summed over its variances."""
    shapes = results.model_weights.groupby(["kernel", "lengthscale"], sort=False)["weight"].sum()
    (label, lengthscale), weight = max(zip(shapes.index, shapes, strict=True), key=lambda s: s[1])
    text = str(label)
    if not text.startswith(("linear", "Polynomial")):
        text += f", lengthscale {', '.join(f'{v:.3g}' for v in np.atleast_1d(lengthscale))}"
    return text if len(shapes) == 1 else f"{text} (heaviest of {len(shapes)}, weight {weight:.0%})"


def _coefficient_table(results: NPIVResults, slices: Slices, alpha: float) -> Table:
    params = results.params
    notes = [_meaning(results._fit, treatment) for treatment in slices.treatments]
    if not results.has_uncertainty:
        rows = [[str(name), _number(value, abs(value) / 10)] for name, value in params.items()]
        return Table("Coefficients", rows, ["", "coef"], notes)
    columns: list[ArrayLike] = [params, results.bse, results.tvalues, results.pvalues]
    table = np.column_stack([*columns, results.conf_int(alpha)])
    rows = []
    for name, (value, error, t, p, *ends) in zip(params.index, table, strict=True):
        coef, deviation, lower, upper = (_number(v, error) for v in (value, error, *ends))
        score = f"{t:.3f}" if abs(t) < 1e4 else f"{t:.2e}"
        rows.append([name, coef, deviation, score, f"{p:.3f}", lower, upper])
    letter = "t" if math.isfinite(results.df_resid) else "z"
    if len(results._fit.estimate.posterior.weights) > 1:
        notes.append(
            f"Intervals and p-values average over kernels, so they need not match {letter}."
        )
    headers = ["", "coef", "std err", letter, f"P>|{letter}|", *_ends(alpha)]
    return Table("Coefficients", rows, headers, notes)


def _meaning(fit: Fit, treatment: Variable) -> str:
    name, outcome = treatment.name, fit.data.names.outcome
    if len(treatment.levels) > 2:
        return f"{name}: the effect on {outcome} of each level, against {treatment.levels[0]}."
    if values := two_values(treatment.values):
        low, high = map(treatment.text, values)
        return f"{name}: high minus low, the average effect on {outcome} of {high} against {low}."
    return f"{name}: the average derivative, or the mean change in {outcome} per unit of {name}."


def _curve_table(results: NPIVResults, slices: Slices, treatment: Variable, alpha: float) -> Table:
    values, first = np.unique(treatment.quantiles(_QUANTILES), return_index=True)
    points = slices.points(treatment, values)
    columns = [[f"{_QUANTILES[j]:.0%}" for j in first], [treatment.text(v) for v in values]]
    headers = ["quantile", "value"]
    wanted = {"curve": points}
    if "matern12" not in _families(results._fit):
        wanted["slope"] = replace(points, derivative=treatment.columns.start)
    for title, where in wanted.items():
        estimates, unit = _estimates(results, where, alpha)
        columns += [[_number(value, unit) for value in column] for column in estimates.T]
        headers += [title, *(_ends(alpha) if results.has_uncertainty else ())]
    held = slices.held(treatment)
    if slices.images is not None:
        held.append("the modifier at the first row's image")
    if results._fit.data.names.controls:
        held.append("the controls at their means")
    notes = [f"Held fixed: {_abbreviate(held)}."] if held else []
    return Table(
        f"The curve along {treatment.name}", list(zip(*columns, strict=True)), headers, notes
    )


def _families(fit: Fit) -> list[str]:
    curve = fit.estimate.curve
    if isinstance(curve, VaryingCurve):
        return [curve.draws.shape.family]
    return [part.factor.shape.family for part in curve.components]


def _estimates(results: NPIVResults, points: Points, alpha: float) -> tuple[Floats, float]:
    """Columns of estimates and any intervals, and the size of a difference that matters."""
    estimate = results._fit.estimate
    if not results.has_uncertainty:
        mean = estimate.curve.mean(points)
        spread = np.ptp(mean) if points.derivative is None else np.abs(mean).max()
        return mean[:, None], float(spread) / 10
    prediction = Prediction(estimate.posterior, points, pd.RangeIndex(len(points)))
    table = np.column_stack([prediction.predicted_mean, prediction.conf_int(alpha)])
    return table, float(prediction.se_mean.min())


def _ends(alpha: float) -> tuple[str, str]:
    return f"[{alpha / 2:g}", f"{1 - alpha / 2:.12g}]"


def _number(value: float, unit: float) -> str:
    """``value`` with the digits that show a difference of ``unit``, such as its standard error."""
    unit = max(unit, 1e-8 * abs(value))
    if not 0 < unit < math.inf:
        return f"{value:g}"
    place = math.floor(math.log10(unit))
    if place >= -4 and abs(value) < 1e8 and unit < 1e8:
        decimals = 4 if -3 <= place <= 0 else max(2 - place, 0)
        return f"{value:z.{decimals}f}"
    size = math.floor(math.log10(abs(value))) if value else place
    return f"{value:.{max(size - place + 1, 2)}e}"
