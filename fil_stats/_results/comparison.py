"""The curve beside the linear estimates, and the first stage, for the summaries of Python and R."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._analysis import Analysis, AtMargin
from .._base.types import Floats
from .._base.wording import Phrase
from .._data.columns import counted
from .._first_stage.strength import WEAK_F
from .._inference.anderson_rubin import ConfidenceSet
from .._inference.intervals import HELD_F
from .._inference.regressions import Regression
from .coefficients import CoefficientTable, added_controls
from .first_stage import report_first_stage

_LINEAR = {"ols": "OLS", "2sls": "Two-stage least squares", "jive": "Jackknife IV"}
_LISTED_INSTRUMENTS = 8


@dataclass(frozen=True)
class Comparison:
    """One treatment's estimates: ``estimate``, ``std_err``, ``lower`` and ``upper`` by a label."""

    treatment: str
    table: pd.DataFrame
    """A row of NaN is an effect that is not identified."""
    notes: list[str]


def comparisons(analysis: Analysis, alpha: float) -> Iterator[Comparison]:
    regressions = analysis.totals.regressions
    if regressions is None or not analysis.fit.has_uncertainty:
        return
    names, unidentified = analysis.data.names.treatments, analysis.unidentified(alpha)
    compared, margin = CoefficientTable(analysis).compare(alpha), analysis.effect(AtMargin())
    at_margin = np.column_stack([margin.mean, margin.deviation, margin.interval(alpha)])
    has_added = bool(added_controls(analysis))
    for j, name in enumerate(names):
        own = compared.loc[[name]].droplevel(0) if len(names) > 1 else compared
        table = own.drop("curve").dropna().rename(_LINEAR)
        notes = ["The linear estimates use the controls as written."] * has_added
        if analysis.margin is not None:
            table.loc["At the instruments' margin"] = at_margin[j]
            notes += _margin_notes(analysis, j, own.loc["2sls"].to_numpy(), at_margin[j])
        if not analysis.fit.is_two_stage:
            is_step = analysis.rows.treatment_values[j] is not None
            label = "Curve: compliers" if is_step else "Curve: average over all rows"
            table.loc[label] = own.loc["curve"].to_numpy()
        if unidentified[j]:
            table.iloc[1:] = np.nan
        elif analysis.estimate.first_stage.strength.is_weak and "2sls" in regressions.slopes:
            notes.append("The linear intervals make no allowance for weak instruments.")
        yield Comparison(name, table, [] if unidentified[j] else notes)


def _margin_notes(analysis: Analysis, j: int, usual: Floats, margin: Floats) -> Iterator[str]:
    if analysis.rows.treatment_values[j] is None:
        yield (
            "The margin weights the slope by where the instruments move the treatment. The average "
            "over all rows also covers places where they do not, and there it leans on the prior."
        )
    is_wider = np.ptp(margin[2:]) > 1.25 * np.ptp(usual[2:])
    if not (abs(margin[0] - usual[0]) > usual[1] or is_wider):
        return
    stage, causes = analysis.estimate.first_stage, []
    if (change := analysis.fit.sensitivity) is not None:
        at = 0, len(analysis.rows.steps) + j
        plain = f"{change.estimates[at]:.4g} (std err {change.errors[at]:.3g})"
        causes.append(f"has the added terms, without which it is {plain}")
    if analysis.margin is not None and analysis.margin.is_learned:
        causes.append("uses learned instruments, which weight the rows in another way")
    if (weakest := stage.strength.f_statistics.min()) < 10 * WEAK_F:
        causes.append(f"allows for the error in a first stage of F = {weakest:.1f}")
    if analysis.fit.dependence.has_safer_form:
        causes.append("uses a safer form of the covariance")
    if causes:
        yield f"The margin differs from two-stage least squares in that it {'; and '.join(causes)}."


def first_stage_rows(analysis: Analysis) -> Iterator[tuple[str, str]]:
    """The usual F statistics, and then the one that decides whether the fit is weak."""
    stage, names = report_first_stage(analysis), analysis.data.names
    usual = stage.by_treatment
    is_usual = not stage.out_of_fold and bool(np.isclose(usual.min(), stage.f_statistic, 1e-2))
    weak = "weak; " * stage.is_weak
    if usual.notna().all():
        values = ", ".join(
            f"{f:,.2f}" + f" for {name}" * (len(usual) > 1) for name, f in usual.items()
        )
        kind = "each given the others; " if len(usual) > 1 else ""
        count = counted(len(names.instruments), "instrument")
        yield "First-stage F:", f"{values} ({weak * is_usual}{kind}linear, {count})"
    if np.isfinite(stage.effective_f) and len(names.instruments) > len(usual):
        yield "Effective F:", f"{stage.effective_f:,.2f}"
    if not is_usual:
        kind = "of the learned prediction, out of fold, as a single instrument"
        if not stage.out_of_fold:
            kind = "in sample" + ", given the added terms" * analysis.estimate.has_added_controls
        kind += ", for the combination of treatments that is moved least" * (len(usual) > 1)
        yield "This fit's strength:", f"{stage.f_statistic:,.2f} ({weak}{kind})"
    yield "Partial R-squared:", f"{stage.r_squared:.3g}"
    if len(names.instruments) > _LISTED_INSTRUMENTS and usual.notna().all():
        where = Phrase("first_stage.coefficients and .reduced_form", "first_stage()")
        yield "Linear stages:", f"see {where}"


def linear_stages(analysis: Analysis) -> tuple[Sequence[str], Regression] | None:
    """What was regressed on the instruments, and the regressions, if there are few instruments."""
    names, regressions = analysis.data.names, analysis.totals.regressions
    stages = None if regressions is None else regressions.stages
    if stages is None or len(names.instruments) > _LISTED_INSTRUMENTS:
        return None
    return [*names.treatments, names.outcome], stages.coefficients


def robust_sets(analysis: Analysis, alpha: float) -> list[ConfidenceSet]:
    """Each treatment's Anderson-Rubin set, if the instruments are weak or nearly so."""
    weakest = analysis.estimate.first_stage.strength.f_statistics.min()
    limit = HELD_F if analysis.estimate.follows_robust_set else WEAK_F
    if weakest <= limit or analysis.unidentified(alpha).any():
        return [analysis.anderson_rubin(alpha, j) for j in range(len(analysis.rows.steps))]
    return []
