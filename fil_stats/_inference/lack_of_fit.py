"""Do the instruments still predict the residuals?"""

from __future__ import annotations

import numpy as np

from .._base.types import Floats
from .._estimators.records import Estimate
from .._estimators.settings import Settings
from .._first_stage.record import FirstStageFit
from .._moments.equation import Equation
from .._moments.sums import Columns
from .._numerics.linalg import inverse_root
from .hypothesis import (
    IN_SAMPLE,
    TOO_WEAK,
    USED_UP,
    HypothesisTest,
    InapplicableError,
    Scores,
    ScoreTest,
    moment_instruments,
    orthogonal_complement,
    variance_by_error,
)

LEVEL = 0.01
"""Below this p-value a fit refines itself or, if that does not help, warns."""


def _scores(equation: Equation, estimate: Estimate, settings: Settings) -> Scores:
    """The residuals' moments, on the degrees of freedom that the curve has not spent.

    Beside the fit's own instruments stand two kinds that it may have passed over: functions of a
    few raw instruments, and the learned prediction of the outcome.
    """
    stage, moments = estimate.first_stage, equation.moments
    if not stage.strength.is_identified:
        raise InapplicableError(TOO_WEAK)
    if stage.may_overfit:
        raise InapplicableError(IN_SAMPLE)
    own = moment_instruments(equation, estimate)
    functions = equation.projection.including(own.columns).orthonormalize_in_order(
        equation.instrument_functions()
    )
    columns = moments.stack([own.columns, functions])
    noise = np.pad(own.noise, (0, functions.shape[1]))
    residuals = equation.projection.remove(equation.errors(estimate.posterior)[:, None])
    whiten = inverse_root(variance_by_error(equation.sandwich, columns, residuals, noise)).T
    whiten = orthogonal_complement(whiten @ moments.inner(columns, equation.treatments)) @ whiten
    scores = whiten @ moments.inner(columns, residuals)[:, 0]
    if stage.out_of_fold:
        scores = np.r_[scores, _outcome_score(equation, stage, columns, residuals)]
    spent = estimate.posterior.parameters
    if settings.trend != "linear" or estimate.estimator not in ("default", "2sls"):
        spent = max(spent - equation.n_treatments, 0)
    if (df := round(len(scores) - spent)) < 1:
        raise InapplicableError(USED_UP)
    return Scores(scores, equation.sandwich, df)


def _outcome_score(
    equation: Equation, stage: FirstStageFit, columns: Columns, residuals: Columns
) -> Floats:
    """Of what the outcome's prediction adds to ``columns``, if it adds anything.

    Under the null that is all the learner's error, which doubles the variance at worst. It also
    leans against each row's own error, which was left out, so only a positive score counts.
    """
    added = equation.projection.including(columns).orthonormalize_in_order(
        stage.predictions[:, [-1]]
    )
    errors = residuals[:, 0]
    variance = 2 * equation.sandwich.variance(added, errors).diagonal()
    return np.asarray(equation.moments.inner(added, errors).clip(0) / np.sqrt(variance + 1e-300))


LACK_OF_FIT = ScoreTest("Lack-of-fit test", "the instruments do not predict the residuals", _scores)


def fits_badly(test: HypothesisTest) -> bool:
    return test.applies and test.pvalue < LEVEL
