"""What a reader should distrust about a fit, in plain words."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from .._data.columns import counted
from .._first_stage.strength import WEAK_F
from .._fit import Fit
from .._gp.support import is_saturated
from .._warnings import FilStatsWarning, WeakInstrumentWarning

_FEW_CLUSTERS = 20
_COARSE_FACTOR = 0.02
_VALIDITY = (
    "No data can show that an instrument is valid. The estimates are causal only if the "
    "instruments affect the outcome through the treatment alone and, given the controls, share no "
    "cause with it."
)


@dataclass(frozen=True)
class Caution:
    """A sentence for the summary. With a ``category``, fitting also warns."""

    message: str
    category: type[Warning] | None = None


def list_cautions(fit: Fit) -> list[Caution]:
    checks = (_weakness, _clusters, _splitting, _shape, _rank, _modified, _paper_scale)
    return [caution for check in checks for caution in check(fit)]


def summary_cautions(fit: Fit, alpha: float) -> Iterator[str]:
    """Those of `list_cautions`, then what the tests and the handling of the data add."""
    data, overid = fit.data, fit.test("overid")
    yield from (caution.message for caution in list_cautions(fit))
    if overid.applies and overid.pvalue < alpha:
        yield (
            "The over-identification test rejects: the instruments do not agree on one curve. One "
            "of them may be invalid, or the effect may differ among the rows that they move. "
            "Intervals do not allow for either."
        )
    if not fit.has_uncertainty:
        yield "This is a point estimate, with no intervals. method='crossfit' gives them."
    if data.n_missing:
        share = data.n_missing / (fit.nobs + data.n_missing + data.n_zero_weight)
        yield (
            f"Dropped {counted(data.n_missing, 'row')} ({100 * share:.3g}%) for missing values. "
            "The results describe the rest, and may be biased if what is missing depends on the "
            "outcome."
        )
    if data.n_zero_weight:
        yield f"Left out {counted(data.n_zero_weight, 'row')} with zero weight."
    if data.nobs < fit.nobs:
        yield (
            f"Estimates and intervals use all the rows. A sample of {data.nobs:,} trained the "
            "learner, set the constants of any transforms, showed which columns are redundant, and "
            "gave the quantiles above."
        )
    yield from data.notes
    yield _VALIDITY


def _weakness(fit: Fit) -> Iterator[Caution]:
    strength = fit.estimate.first_stage.strength
    if not strength.is_weak:
        return
    treatments = fit.data.names.treatments
    moved = repr(treatments[0]) if len(treatments) == 1 else "some combination of the treatments"
    if fit.estimate.estimator != "default":
        advice = (
            "The estimate is pulled toward ordinary regression and its interval is too narrow. "
            "Report anderson_rubin() instead."
        )
    elif strength.is_identified:
        advice = "Intervals have been widened to allow for it. Report anderson_rubin() as well."
    else:
        advice = (
            "The data do not bound the effect: the estimate is not informative, and the width of "
            "its interval comes from the prior."
        )
    if not strength.is_identified and fit.estimate.has_added_controls:
        advice += " What the controls predict, nonlinearly too, does not count as an instrument."
    yield Caution(
        f"The instruments are weak: they barely move {moved} (first-stage F = "
        f"{strength.f_statistics.min():.2f}, below {WEAK_F:g}). {advice}",
        WeakInstrumentWarning,
    )


def _clusters(fit: Fit) -> Iterator[Caution]:
    if fit.data.groups is None:
        return
    count, effective = fit.clusters
    if effective < _FEW_CLUSTERS - 0.5:
        uneven = f", as uneven as {effective:.0f} equal ones" if effective < 0.9 * count else ""
        yield Caution(
            f"There are few clusters ({count}{uneven}). Intervals use Student's t with "
            f"{count - 1} degrees of freedom, but may still be too narrow.",
            FilStatsWarning,
        )


def _splitting(fit: Fit) -> Iterator[Caution]:
    if fit.estimate.first_stage.may_overfit:
        yield Caution(
            "With folds=1 the learner predicts the rows that it was trained on. Any overfitting "
            "pulls the estimate toward ordinary regression and overstates the first stage. Use "
            "folds=2.",
            FilStatsWarning,
        )


def _shape(fit: Fit) -> Iterator[Caution]:
    stage, treatment = fit.estimate.first_stage, fit.data.treatment
    if fit.settings.is_linear or not stage.strength.is_identified or is_saturated(treatment):
        return
    if stage.instruments.shape[1] <= treatment.shape[1]:
        yield Caution(
            "The data identify a slope, not a shape: the instruments shift the treatment in one "
            "way only. Any bend in the curve, and its uncertainty, comes from the prior."
        )


def _rank(fit: Fit) -> Iterator[Caution]:
    models = fit.estimate.models
    error = float(models.weights @ models.factor_errors)
    if fit.settings.kernels is not None and error > _COARSE_FACTOR:
        yield Caution(
            f"The kernel is too rough for a factor of rank {models.ranks.max():.0f}, which leaves "
            f"out up to {error:.0%} of its variance. Give a longer lengthscale.",
            FilStatsWarning,
        )


def _modified(fit: Fit) -> Iterator[Caution]:
    if fit.data.modifiers is not None and fit.has_uncertainty:
        yield Caution(
            "The first-stage F is for all rows together. If the instruments hardly move the "
            "treatment at some values of the modifiers, the slope there is extrapolated, and its "
            "interval and that of the average effect can be too narrow."
        )


def _paper_scale(fit: Fit) -> Iterator[Caution]:
    if fit.settings.method == "paper" and fit.has_uncertainty:
        yield Caution(
            "The paper's method scales its intervals by the outcome's variance given the "
            "instruments. They are too narrow when the effect and the confounding have opposite "
            "signs, and they assume constant noise. The default method corrects both."
        )
