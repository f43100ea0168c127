"""What a reader should distrust about a fit, in plain words."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._factoring import is_saturated
from .._first_stage.strength import WEAK_F
from .._fit import Fit
from .._warnings import FilStatsWarning, WeakInstrumentWarning

_FEW_CLUSTERS = 20
_COARSE_FACTOR = 0.02


@dataclass(frozen=True)
class Caution:
    """A sentence for the summary. With a ``category``, fitting also warns."""

    message: str
    category: type[Warning] | None = None


def list_cautions(fit: Fit) -> list[Caution]:
    checks = (_weakness, _clusters, _splitting, _shape, _rank, _modified, _paper_scale)
    return [caution for check in checks for caution in check(fit)]


def _weakness(fit: Fit) -> Iterator[Caution]:
    strength, settings = fit.estimate.first_stage.strength, fit.settings
    if not strength.is_weak:
        return
    treatments = fit.data.names.treatments
    moved = repr(treatments[0]) if len(treatments) == 1 else "some combination of the treatments"
    if settings.method != "crossfit" or settings.is_two_stage:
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
    if fit.totals is not None:
        advice = advice.partition(" Report anderson_rubin()")[0]
    if not strength.is_identified and fit.estimate.first_stage.curved.shape[1]:
        advice += " What the controls predict, nonlinearly too, does not count as an instrument."
    yield Caution(
        f"The instruments are weak: they barely move {moved} (first-stage F = "
        f"{strength.f_statistics.min():.2f}, below {WEAK_F:g}). {advice}",
        WeakInstrumentWarning,
    )


def _clusters(fit: Fit) -> Iterator[Caution]:
    if fit.data.groups is None:
        return
    count, effective = _count_clusters(fit)
    if effective < _FEW_CLUSTERS - 0.5:
        uneven = f", as uneven as {effective:.0f} equal ones" if effective < 0.9 * count else ""
        yield Caution(
            f"There are few clusters ({count}{uneven}). Intervals use Student's t with "
            f"{count - 1} degrees of freedom, but may still be too narrow.",
            FilStatsWarning,
        )


def _count_clusters(fit: Fit) -> tuple[int, float]:
    """How many there are, and how many equal ones they are worth."""
    if fit.totals is not None:
        return fit.totals.units, fit.totals.effective_units
    noise = fit.frame.noise
    assert noise.groups is not None
    sizes = np.bincount(noise.groups, noise.weights)
    return len(sizes), sizes.sum() ** 2 / np.sum(sizes**2)


def _splitting(fit: Fit) -> Iterator[Caution]:
    if not fit.estimate.first_stage.out_of_fold and not fit.settings.is_classical:
        yield Caution(
            "With folds=1 the learner predicts the rows that it was trained on. Any overfitting "
            "pulls the estimate toward ordinary regression and overstates the first stage. Use "
            "folds=2.",
            FilStatsWarning,
        )


def _shape(fit: Fit) -> Iterator[Caution]:
    stage, treatment = fit.estimate.first_stage, fit.data.treatment
    if fit.settings.is_straight or not stage.strength.is_identified or is_saturated(treatment):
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
