"""What the summary of a fit says."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .._fit import Fit
from .coefficients import CoefficientTable
from .description import CurveTable, curve_tables, meaning, model_rows
from .diagnostics import diagnostic_tables
from .slices import Slices
from .tables import NPIVSummary, SummaryTable


def build_summary(fit: Fit, alpha: float) -> NPIVSummary:
    """The model, the coefficients, the curve, the diagnostics and the cautions."""
    slices = Slices(fit)
    model = SummaryTable("Nonparametric instrumental variables", list(model_rows(fit)))
    curves = [_curve_table(curve, alpha) for curve in curve_tables(fit, slices, alpha)]
    coefficients = _coefficient_table(fit, slices, alpha)
    return NPIVSummary([model, coefficients, *curves, *diagnostic_tables(fit, alpha)])


def _coefficient_table(fit: Fit, slices: Slices, alpha: float) -> SummaryTable:
    results = CoefficientTable(fit)
    params = results.params
    notes = [meaning(fit, treatment) for treatment in slices.treatments]
    if not results.has_uncertainty:
        rows = [[str(name), _number(value, abs(value) / 10)] for name, value in params.items()]
        return SummaryTable("Coefficients", rows, ["", "coef"], notes)
    columns: list[ArrayLike] = [params, results.bse, results.tvalues, results.pvalues]
    table = np.column_stack([*columns, results.conf_int(alpha)])
    rows = []
    for name, (value, error, t, p, *ends) in zip(params.index, table, strict=True):
        coef, deviation, lower, upper = (_number(v, error) for v in (value, error, *ends))
        score = f"{t:.3f}" if abs(t) < 1e4 else f"{t:.2e}"
        rows.append([name, coef, deviation, score, f"{p:.3f}", lower, upper])
    letter = "t" if math.isfinite(results.df_resid) else "z"
    if len(fit.estimate.posterior.weights) > 1:
        notes.append(
            f"Intervals and p-values average over kernels, so they need not match {letter}."
        )
    headers = ["", "coef", "std err", letter, f"P>|{letter}|", *_ends(alpha)]
    return SummaryTable("Coefficients", rows, headers, notes)


def _curve_table(curve: CurveTable, alpha: float) -> SummaryTable:
    table, headers = curve.table, ["quantile", "value"]
    columns = [
        [f"{q:.0%}" for q in table["quantile"]],
        list(map(curve.treatment.text, table["value"])),
    ]
    for title, unit in curve.precision.items():
        names = [name for name in table.columns if name.startswith(title)]
        columns += [[_number(value, unit) for value in table[name]] for name in names]
        headers += [title, *_ends(alpha)][: len(names)]
    notes = [f"Held fixed: {curve.held}."] if curve.held else []
    rows = list(zip(*columns, strict=True))
    return SummaryTable(f"The curve along {curve.treatment.name}", rows, headers, notes)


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
