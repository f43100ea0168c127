"""What a reader should distrust about a fit, in plain words."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import permutations, starmap

import numpy as np
from scipy.special import stdtrit

from .._analysis import Analysis
from .._base.warnings import (
    AssumptionWarning,
    FilStatsWarning,
    LackOfFitWarning,
    WeakInstrumentWarning,
)
from .._data.columns import counted
from .._first_stage.strength import WEAK_F
from .._gp.support import is_saturated
from .._inference.effects import two_values
from .._inference.hypothesis import describe_pvalue
from .._inference.lack_of_fit import fits_badly
from .assumptions import contradictions, untested
from .coefficients import added_controls
from .description import abbreviate
from .modified import modifier_cautions

_TIED_ROWS = 2000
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


def list_cautions(analysis: Analysis) -> list[Caution]:
    checks = (
        _weakness,
        _tied_treatments,
        _contradictions,
        _lack_of_fit,
        _added_terms,
        _nesting,
        _dependence,
        _splitting,
        _shape,
        _rank,
        _modified,
        _paper_scale,
    )
    return [caution for check in checks for caution in check(analysis)]


def summary_cautions(analysis: Analysis, alpha: float) -> Iterator[str]:
    """Those of `list_cautions`, then what the tests and the handling of the data add."""
    data, overid = analysis.data, analysis.test("overid")
    yield from (caution.message for caution in list_cautions(analysis))
    if overid.applies and overid.pvalue < alpha:
        yield (
            "The over-identification test rejects: the instruments do not agree on one curve. One "
            "of them may be invalid, or the effect may differ among the rows that they move. "
            "Intervals do not allow for either."
        )
    if analysis.fit.has_uncertainty and (margin := analysis.margin) is not None:
        gaps = np.abs(margin.of_curve - margin.estimates) / np.linalg.norm(margin.root, axis=1)
        if gaps[j := int(gaps.argmax())] > stdtrit(margin.dof, 1 - alpha / 2):
            yield (
                f"The curve does not fit all that the instruments say. At their margin its slope "
                f"in {data.names.treatments[j]} averages {margin.of_curve[j]:.4g}, where the "
                f"direct estimate is {margin.estimates[j]:.4g}. Trust the effect at the margin, "
                "and not the curve or its average over all rows."
            )
    if not analysis.fit.has_uncertainty:
        yield "This is a point estimate, with no intervals. method='crossfit' gives them."
    if data.n_missing:
        share = data.n_missing / (analysis.fit.nobs + data.n_missing + data.n_zero_weight)
        yield (
            f"Dropped {counted(data.n_missing, 'row')} ({100 * share:.3g}%) for missing values. "
            "The results describe the rest, and may be biased if what is missing depends on the "
            "outcome."
        )
    if data.n_zero_weight:
        yield f"Left out {counted(data.n_zero_weight, 'row')} with zero weight."
    if data.nobs < analysis.fit.nobs:
        yield (
            f"Estimates and intervals use all the rows. A sample of {data.nobs:,} trained the "
            "learner, set the constants of any transforms, showed which columns are redundant, and "
            "gave the quantiles above."
        )
    yield from data.notes
    yield from untested(analysis)
    yield _VALIDITY


def _weakness(analysis: Analysis) -> Iterator[Caution]:
    strength = analysis.estimate.first_stage.strength
    if not strength.is_weak:
        return
    treatments, has_set = analysis.data.names.treatments, analysis.has_robust_set
    moved = repr(treatments[0]) if len(treatments) == 1 else "some combination of the treatments"
    if analysis.estimate.estimator != "default":
        advice = "The estimate is pulled toward ordinary regression and its interval is too narrow."
        advice += " Report anderson_rubin() instead." * has_set
    elif strength.is_identified:
        advice = "Intervals allow for it, and so are longer on one side."
        advice += " Report anderson_rubin() as well." * has_set
    else:
        advice = (
            "The data do not bound the effect, so it is not identified: any number given for it "
            "comes from the prior."
        )
    if analysis.data.instruments.ndim == 2 and (count := analysis.data.instruments.shape[1]) < len(
        treatments
    ):
        advice += (
            f" There are {len(treatments)} treatments ({abbreviate(treatments)}) and only "
            f"{counted(count, 'instrument')}. In y ~ x + w | z + w, a control goes on both sides."
        )
    if not strength.is_identified and analysis.estimate.has_added_controls:
        advice += " What the controls predict, nonlinearly too, does not count as an instrument."
    yield Caution(
        f"The instruments are weak: they barely move {moved} (first-stage F = "
        f"{strength.f_statistics.min():.2f}, below {WEAK_F:g}). {advice}",
        WeakInstrumentWarning,
    )


def _tied_treatments(analysis: Analysis) -> Iterator[Caution]:
    """Chatterjee's correlation of a column with a smooth function of it is 1 - O(1 / rows)."""
    if analysis.data.treatment.shape[1] == 1:
        return
    from scipy.stats import chatterjeexi

    x, names = analysis.data.treatment[:_TIED_ROWS].T, analysis.data.names.treatments
    order = np.random.default_rng(0).permutation(x.shape[1])
    for a, b in permutations(range(len(x)), 2):
        # A switch can be read from its own interaction, and has no bend to miss.
        if two_values(x[a]) or two_values(x[b]):
            continue
        if chatterjeexi(x[a, order], x[b, order]).statistic > max(1 - 20 / x.shape[1], 0.9):
            yield Caution(
                f"Treatment {names[b]!r} is a function of {names[a]!r}. Slopes, plots and tests "
                f"move one and hold the other fixed, so they miss the bend. Drop {names[b]!r}: "
                "the default curve bends by itself.",
                # In two-stage least squares, each coefficient still has its usual meaning.
                None if analysis.fit.is_two_stage else FilStatsWarning,
            )
            return


def _contradictions(analysis: Analysis) -> Iterator[Caution]:
    return (Caution(message, AssumptionWarning) for message in contradictions(analysis))


def _lack_of_fit(analysis: Analysis) -> Iterator[Caution]:
    if not fits_badly(test := analysis.test("lack_of_fit")):
        return
    advice = "An instrument may be invalid, or the curve may have a jump or other fine detail."
    if analysis.settings.is_linear:
        advice = "The curve may not be a line, or an instrument may be invalid."
    elif analysis.settings.kernels is not None:
        advice = (
            "The kernel may be too smooth, so try the default; or an instrument may be invalid."
        )
    yield Caution(
        f"The curve fits badly: the instruments still predict its residuals (lack-of-fit "
        f"{describe_pvalue(test.pvalue)}), and intervals do not "
        f"allow for that. {advice}",
        # Two-stage least squares still estimates the slope at the instruments' margin.
        None if analysis.estimate.estimator == "2sls" else LackOfFitWarning,
    )


def _added_terms(analysis: Analysis) -> Iterator[Caution]:
    if (change := analysis.fit.sensitivity) is None:
        return
    (before, after), names = change.f_statistics, analysis.data.names.treatments
    shifts = np.abs(np.diff(change.estimates, axis=0)[0]) / change.errors.min(axis=0).clip(1e-300)
    if after > before / 2 and shifts.max() < 1:
        return
    j = int(shifts.argmax()) if shifts.max() >= 1 else 0
    subject = f"of {names[j % len(names)]} " + (
        "at the margin" if j >= len(names) else "over all rows"
    )

    def answer(row: int) -> str:
        effect = f"{change.estimates[row, j]:.4g} (std err {change.errors[row, j]:.3g})"
        is_known = row == 0 or not analysis.unidentified(0.05)[j % len(names)]
        strength = f"the first-stage F is {change.f_statistics[row]:,.1f}"
        return f"{effect if is_known else 'not identified'} and {strength}"

    sampled = " Both are from the sample." * (analysis.data.nobs < analysis.fit.nobs)
    yield Caution(
        f"The added terms of the controls ({abbreviate(added_controls(analysis))}) change the "
        f"answer. With them, the effect {subject} is {answer(1)}. Without them it is "
        f"{answer(0)}.{sampled} The terms predict the instruments and also the outcome or the "
        "treatment, so the second answer holds only if the controls truly act linearly, as "
        "adjust='linear' assumes."
    )


def _nesting(analysis: Analysis) -> Iterator[Caution]:
    if analysis.estimate.first_stage.nested:
        yield Caution(
            "The instruments are nested in the clusters, as a judge's dummy is in the judge, so "
            "each row's first stage leaves out that row and not its cluster. This assumes that "
            "rows in a cluster share no shock to both the treatment and the outcome; if they "
            "do, the estimate is pulled toward ordinary regression."
        )


def _dependence(analysis: Analysis) -> Iterator[Caution]:
    if (message := analysis.fit.dependence.caution(analysis.totals.counted)) is not None:
        yield Caution(message, FilStatsWarning)


def _splitting(analysis: Analysis) -> Iterator[Caution]:
    if analysis.estimate.first_stage.may_overfit:
        yield Caution(
            "With folds=1 the learner predicts the rows that it was trained on. Any overfitting "
            "pulls the estimate toward ordinary regression and overstates the first stage. Use "
            "folds=2.",
            FilStatsWarning,
        )


def has_prior_shape(analysis: Analysis) -> bool:
    """Whether the curve may bend, though the instruments identify no more than its slope."""
    stage, treatment = analysis.estimate.first_stage, analysis.data.treatment
    if analysis.settings.is_linear or not stage.strength.is_identified or is_saturated(treatment):
        return False
    if analysis.fit.control is not None:
        return False
    return bool(stage.instruments.shape[1] <= treatment.shape[1])


def _shape(analysis: Analysis) -> Iterator[Caution]:
    if has_prior_shape(analysis):
        can_assume = (
            len(analysis.rows.steps) == 1
            and analysis.data.modifiers is None
            and analysis.fit.totals is None
        )
        options = (
            "" if analysis.fit.shaped else "shape= (increasing, decreasing, convex or concave) or "
        )
        yield Caution(
            "The data identify a slope, not a shape: the instruments shift the treatment in one "
            "way only. Any bend in the curve, and its uncertainty, comes from the prior."
            + f" If you will assume more, see {options}method='control_function'."
            * can_assume
        )


def _rank(analysis: Analysis) -> Iterator[Caution]:
    models = analysis.fit.models
    error = float(models.weights @ models.factor_errors)
    if analysis.settings.kernels is not None and error > _COARSE_FACTOR:
        yield Caution(
            f"The kernel is too rough for a factor of rank {models.ranks.max():.0f}, which leaves "
            f"out up to {error:.0%} of its variance. Give a longer lengthscale.",
            FilStatsWarning,
        )


def _modified(analysis: Analysis) -> Iterator[Caution]:
    return starmap(Caution, modifier_cautions(analysis))


def _paper_scale(analysis: Analysis) -> Iterator[Caution]:
    if analysis.settings.method == "paper" and analysis.fit.has_uncertainty:
        yield Caution(
            "The paper's method scales its intervals by the outcome's variance given the "
            "instruments. They are too narrow when the effect and the confounding have opposite "
            "signs, and they assume constant noise. The default method corrects both."
        )
