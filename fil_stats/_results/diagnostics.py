"""The summary's tests, and its list of what a reader should distrust."""

from __future__ import annotations

from .._fit import Fit
from .._inference.anderson_rubin import ConfidenceSet
from .._inference.hypothesis import HypothesisTest
from .cautions import summary_cautions
from .comparison import first_stage_rows, robust_sets
from .tables import SummaryTable


def diagnostic_tables(fit: Fit, alpha: float) -> list[SummaryTable]:
    rows = [
        *first_stage_rows(fit),
        ("Over-identification:", _test(fit.test("overid"), "the instruments agree")),
        ("Linearity:", _test(fit.test("linearity"), "the curve is straight")),
        ("Exogeneity:", _test(fit.test("exogeneity"), "no confounding")),
        ("Lack of fit:", _test(fit.test("lack_of_fit"), "the curve fits")),
    ]
    rows += [("Anderson-Rubin set:", _set(found)) for found in robust_sets(fit, alpha)]
    cautions = [(f"{j}.", text) for j, text in enumerate(summary_cautions(fit, alpha), 1)]
    return [SummaryTable("Diagnostics", rows), SummaryTable("Cautions", cautions)]


def _test(test: HypothesisTest, null: str) -> str:
    if not test.applies:
        return f"n/a: {test.reason}"
    pvalue = "p < 0.001" if test.pvalue < 0.001 else f"p = {test.pvalue:.3f}"
    return f"chi2({test.df}) = {test.statistic:.2f}, {pvalue} (H0: {null})"


def _set(found: ConfidenceSet) -> str:
    if not found.applies:
        return f"n/a: {found.reason}"
    subject = "" if found.treatment is None else f" of {found.treatment}"
    union = " or ".join(f"[{lower:.4g}, {upper:.4g}]" for lower, upper in found.intervals)
    return f"{union or 'empty'} ({100 * (1 - found.alpha):g}%, for a linear effect{subject})"
