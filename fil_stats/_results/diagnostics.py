"""The summary's tests, and its list of what a reader should distrust."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from .._data.columns import counted
from .._inference import ConfidenceSet, HypothesisTest
from .cautions import list_cautions
from .tables import Table

if TYPE_CHECKING:
    from .results import NPIVResults

_VALIDITY = (
    "No data can show that an instrument is valid. The estimates are causal only if the "
    "instruments affect the outcome through the treatment alone and, given the controls, share no "
    "cause with it."
)


def diagnostic_tables(results: NPIVResults, alpha: float) -> list[Table]:
    stage, overid = results.first_stage, results.overid_test()
    kind = "out of fold" if stage.out_of_fold else "in sample"
    if len(results._fit.data.names.treatments) > 1:
        kind += ", for the combination of treatments that is moved least"
    rows = [
        ("First-stage F:", f"{stage.f_statistic:,.2f} ({'weak; ' * stage.is_weak}{kind})"),
        ("Partial R-squared:", f"{stage.r_squared:.3g}"),
        ("Over-identification:", _test(overid, "the instruments agree")),
        ("Linearity:", _test(results.linearity_test(), "the curve is straight")),
        ("Exogeneity:", _test(results.exogeneity_test(), "no confounding")),
    ]
    if stage.is_weak:
        rows.append(("Anderson-Rubin set:", _set(results.anderson_rubin(alpha))))
    cautions = [(f"{j}.", text) for j, text in enumerate(_cautions(results, overid, alpha), 1)]
    return [Table("Diagnostics", rows), Table("Cautions", cautions)]


def _test(test: HypothesisTest, null: str) -> str:
    if not test.applies:
        return f"n/a: {test.reason}"
    pvalue = "p < 0.001" if test.pvalue < 0.001 else f"p = {test.pvalue:.3f}"
    return f"chi2({test.df}) = {test.statistic:.2f}, {pvalue} (H0: {null})"


def _set(found: ConfidenceSet) -> str:
    if not found.applies:
        return f"n/a: {found.reason}"
    pieces = " or ".join(f"[{lower:.4g}, {upper:.4g}]" for lower, upper in found.intervals)
    return f"{pieces or 'empty'} ({100 * (1 - found.alpha):g}%, for a linear effect)"


def _cautions(results: NPIVResults, overid: HypothesisTest, alpha: float) -> Iterator[str]:
    data = results._fit.data
    yield from (caution.message for caution in list_cautions(results._fit))
    if overid.applies and overid.pvalue < alpha:
        yield (
            "The over-identification test rejects: the instruments do not agree on one curve. One "
            "of them may be invalid, or the effect may differ among the rows that they move. "
            "Intervals do not allow for either."
        )
    if not results.has_uncertainty:
        yield "This is a point estimate, with no intervals. method='crossfit' gives them."
    if data.n_missing:
        share = data.n_missing / (results.nobs + data.n_missing + data.n_zero_weight)
        yield (
            f"Dropped {counted(data.n_missing, 'row')} ({100 * share:.3g}%) for missing values. "
            "The results describe the rest, and may be biased if what is missing depends on the "
            "outcome."
        )
    if data.n_zero_weight:
        yield f"Left out {counted(data.n_zero_weight, 'row')} with zero weight."
    if data.nobs < results.nobs:
        yield (
            f"Estimates and intervals use all the rows. A sample of {data.nobs:,} trained the "
            "learner, set the constants of any transforms, showed which columns are redundant, and "
            "gave the quantiles above."
        )
    yield from data.notes
    yield _VALIDITY
