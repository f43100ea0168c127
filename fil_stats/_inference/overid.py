"""Do all the instruments agree on one curve?"""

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
    InapplicableError,
    Scores,
    ScoreTest,
    orthogonal_complement,
    testable_instruments,
    variance_by_error,
)

_ABSORBED = 0.2
"""The curve has used up a moment once less than this share of its variance is sampling noise."""


def _scores(equation: Equation, estimate: Estimate, settings: Settings) -> Scores:
    """Hansen's J, on the moments that the fitted curve has not used up."""
    stage, moments = estimate.first_stage, equation.moments
    if equation.n_instruments is not None and equation.n_instruments <= equation.n_treatments:
        raise InapplicableError("there are no more instruments than treatments")
    if not stage.strength.is_identified:
        raise InapplicableError(TOO_WEAK)
    if (columns := testable_instruments(equation, stage)) is not None:
        learning = np.zeros((columns.shape[1],) * 2)
    elif stage.out_of_fold:
        columns, learning = _learned_columns(equation, stage)
    else:
        raise InapplicableError(IN_SAMPLE)

    residuals = equation.projection.remove(equation.errors(estimate.posterior)[:, None])
    whiten = inverse_root(variance_by_error(equation.sandwich, columns, residuals, learning)).T
    whiten = orthogonal_complement(whiten @ moments.inner(columns, equation.treatments)) @ whiten
    best = max(estimate.posterior.components, key=lambda part: part.weights.sum())
    variance = np.average(best.variances, weights=best.weights)
    bends = np.sqrt(variance) * moments.kernel_sums(columns, [best.factor])[0]
    curve = whiten @ np.hstack([bends, moments.inner(columns, equation.changes)])
    spread, directions = np.linalg.eigh(curve @ curve.T)
    scores = directions.T @ whiten @ moments.inner(columns, equation.response) / np.sqrt(1 + spread)
    scores = scores[1 / (1 + spread) >= _ABSORBED]
    if not len(scores):
        raise InapplicableError(USED_UP)
    return Scores(scores, equation.sandwich)


def _learned_columns(equation: Equation, stage: FirstStageFit) -> tuple[Columns, Floats]:
    """The fit's instruments, and the prediction of the outcome, which finds direct effects."""
    moments, predicted = equation.moments, stage.predictions[:, -1]
    size = np.sqrt(moments.mean_square(predicted)) or 1.0
    columns = moments.stack([stage.instruments, predicted / size])
    learning = np.pad(stage.instrument_noise, (0, 1))
    learning[-1, -1] = stage.prediction_noise[-1, -1] / size**2
    if not stage.prediction_noise.any():
        # Unmeasured: under the null, what the prediction adds to the instruments is all noise.
        added = equation.unexplained(predicted / size, stage.instruments)
        learning[-1, -1] = moments.inner(added, added)
    return columns, learning


OVERID = ScoreTest(
    "Over-identification test", "every instrument is unrelated to the structural error", _scores
)
