"""The summary's tests, and its list of what a reader should distrust."""

from __future__ import annotations

from .._analysis import Analysis
from .._inference.anderson_rubin import ConfidenceSet
from .._inference.hypothesis import HypothesisTest, describe_pvalue, name_statistic
from .cautions import summary_cautions
from .comparison import first_stage_rows, robust_sets
from .tables import SummaryTable

_TESTS = {
    "overid": ("Over-identification:", "the instruments agree"),
    "linearity": ("Linearity:", "the curve is straight"),
    "exogeneity": ("Exogeneity:", "no confounding"),
    "lack_of_fit": ("Lack of fit:", "the curve fits"),
    "independence": ("Independence:", "the instruments only shift and stretch the treatment"),
    "shape": ("Shape:", "the curve has the assumed shape"),
}


def diagnostic_tables(analysis: Analysis, alpha: float) -> list[SummaryTable]:
    rows = [
        *first_stage_rows(analysis),
        *((_TESTS[name][0], _test(test, _TESTS[name][1])) for name, test in analysis.tests.items()),
    ]
    rows += [("Anderson-Rubin set:", _set(found)) for found in robust_sets(analysis, alpha)]
    cautions = [(f"{j}.", text) for j, text in enumerate(summary_cautions(analysis, alpha), 1)]
    return [SummaryTable("Diagnostics", rows), SummaryTable("Cautions", cautions)]


def _test(test: HypothesisTest, null: str) -> str:
    if not test.applies:
        return f"n/a: {test.reason}"
    pvalue = describe_pvalue(test.pvalue)
    return f"{name_statistic(test)} = {test.statistic:.2f}, {pvalue} (H0: {null})"


def _set(found: ConfidenceSet) -> str:
    if not found.applies:
        return f"n/a: {found.reason}"
    subject = "" if found.treatment is None else f" of {found.treatment}"
    union = " or ".join(f"[{lower:.4g}, {upper:.4g}]" for lower, upper in found.intervals)
    return f"{union or 'empty'} ({100 * (1 - found.alpha):g}%, for a linear effect{subject})"
