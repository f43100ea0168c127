"""What the summary of a fit says."""

from __future__ import annotations

import math
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from .._analysis import Analysis
from .coefficients import CoefficientTable
from .comparison import Comparison, comparisons, linear_stages
from .description import CurveTable, curve_tables, folded_dummies, meaning, model_rows
from .diagnostics import diagnostic_tables
from .slices import Slices
from .tables import NPIVSummary, SummaryTable

_UNIDENTIFIED = ["not identified", "", "", "", "", ""]


def build_summary(analysis: Analysis, alpha: float) -> NPIVSummary:
    """``tables`` begins as in statsmodels, and the printed text begins with the cautions."""
    with analysis.runtime.limit_threads():
        analysis.prepare_report()
        slices = Slices(analysis)
        model = SummaryTable("Nonparametric instrumental variables", list(model_rows(analysis)))
        coefficients = _coefficient_table(analysis, slices, alpha)
        curves = [_curve_table(curve, alpha) for curve in curve_tables(analysis, slices, alpha)]
        compared = [
            _comparison_table(analysis, each, alpha) for each in comparisons(analysis, alpha)
        ]
        stages, (tests, cautions) = _stage_tables(analysis), diagnostic_tables(analysis, alpha)
    summary = NPIVSummary([model, coefficients, *curves, *compared, *stages, tests, cautions])
    summary.leading = [cautions, model, *compared]
    return summary


def _comparison_table(analysis: Analysis, comparison: Comparison, alpha: float) -> SummaryTable:
    table = comparison.table
    unit = float(table.std_err.min())
    rows = [
        [str(label), *(_UNIDENTIFIED[:4] if np.isnan(row[0]) else [_number(v, unit) for v in row])]
        for label, row in zip(table.index, table.to_numpy(), strict=True)
    ]
    title = f"The effect of {comparison.treatment} on {analysis.data.names.outcome}"
    return SummaryTable(title, rows, ["", "estimate", "std err", *_ends(alpha)], comparison.notes)


def _stage_tables(analysis: Analysis) -> list[SummaryTable]:
    if (found := linear_stages(analysis)) is None:
        return []
    regressed, stages = found
    pairs = product(regressed, analysis.data.names.instruments)
    numbers = zip(stages.estimates.flat, stages.errors.clip(1e-300).flat, strict=True)
    rows = [
        [f"{name} on {instrument}", _number(value, se), _number(se, se), _score(value / se)]
        for (name, instrument), (value, se) in zip(pairs, numbers, strict=True)
    ]
    return [SummaryTable("Linear first stage and reduced form", rows, ["", "coef", "std err", "t"])]


def _score(t: float) -> str:
    return f"{t:.3f}" if abs(t) < 1e4 else f"{t:.2e}"


def _coefficient_table(analysis: Analysis, slices: Slices, alpha: float) -> SummaryTable:
    results = CoefficientTable(analysis)
    params = results.params
    notes = [meaning(analysis, treatment) for treatment in slices.treatments]
    folded, hidden = folded_dummies(analysis)
    notes += hidden
    if not results.has_uncertainty:
        rows = [[str(name), _number(v, abs(v) / 10)] for name, v in params[~folded].items()]
        return SummaryTable("Coefficients", rows, ["", "coef"], notes)
    columns: list[ArrayLike] = [params, results.bse, results.tvalues, results.pvalues]
    table = np.column_stack([*columns, results.conf_int(alpha)])[~folded]
    rows = []
    for name, (value, error, t, p, *ends) in zip(params.index[~folded], table, strict=True):
        coef, deviation, lower, upper = (_number(v, error) for v in (value, error, *ends))
        rows.append([name, coef, deviation, _score(t), f"{p:.3f}", lower, upper])
    for j in np.flatnonzero(analysis.unidentified(alpha)):
        rows[j][1:] = _UNIDENTIFIED
    letter = "t" if math.isfinite(results.df_resid) else "z"
    posterior = analysis.fit.unrestricted
    if analysis.fit.shaped is not None:
        notes.append(
            f"Intervals and p-values allow for the shape, so they need not match {letter}."
        )
    elif len(posterior.weights) > 1 or posterior.slope_errors is not None:
        notes.append(
            "Intervals and p-values allow for the choice of kernel and the error in the first "
            f"stage, so they need not match {letter}."
        )
    headers = ["", "coef", "std err", letter, f"P>|{letter}|", *_ends(alpha)]
    return SummaryTable("Coefficients", rows, headers, notes)


def _curve_table(curve: CurveTable, alpha: float) -> SummaryTable:
    table, headers = curve.table, ["quantile", "value"]
    caption = f"The curve along {curve.treatment.name}"
    if table.empty:
        return SummaryTable(caption, [("Curve and slope:", "not identified")])
    columns = [
        [f"{q:.0%}" for q in table["quantile"]],
        list(map(curve.treatment.text, table["value"])),
    ]
    for title, unit in curve.precision.items():
        names = [name for name in table.columns if name.startswith(title)]
        columns += [[_number(value, unit) for value in table[name]] for name in names]
        headers += [title, *_ends(alpha)][: len(names)]
    notes = [f"Held fixed: {curve.held}."] if curve.held else []
    return SummaryTable(caption, list(zip(*columns, strict=True)), headers, notes)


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
