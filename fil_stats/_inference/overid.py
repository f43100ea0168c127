"""Do all the instruments agree on one curve?"""

from __future__ import annotations

import numpy as np

from .._first_stage.screening import raw_instruments
from .._fit import Fit
from .._lowrank import moment_sums
from .._types import Floats
from .hypothesis import (
    IN_SAMPLE,
    HypothesisTest,
    can_use_raw,
    conclude,
    orthogonal_complement,
    out_of_scope,
    whitener,
)

_NAME = "Over-identification test"
_NULL = "every instrument is unrelated to the structural error"
_ABSORBED = 0.2
"""The curve has used up a moment once less than this share of its variance is sampling noise."""


def overid_test(fit: Fit) -> HypothesisTest:
    """Hansen's J on the moments that the fitted curve has not used up."""
    if reason := out_of_scope(fit):
        return _declined(reason)
    frame, stage, features = fit.frame, fit.estimate.first_stage, fit.data.instruments
    if features.ndim == 2 and features.shape[1] <= frame.treatments.shape[1]:
        return _declined("there are no more instruments than treatments")
    if not stage.strength.is_identified:
        return _declined("the instruments are too weak to estimate the errors")
    if can_use_raw(fit):
        columns = raw_instruments(frame, features, stage.rows)
        learning = np.zeros((columns.shape[1],) * 2)
    elif stage.out_of_fold:
        columns, learning = _learned_columns(fit)
    else:
        return _declined(IN_SAMPLE)

    noise = frame.noise
    whiten = whitener(noise, columns, fit.residuals, learning)
    whiten = orthogonal_complement(whiten @ noise.inner(columns, frame.treatments)) @ whiten
    best = max(fit.estimate.posterior.components, key=lambda part: part.weights.sum())
    (sums,) = moment_sums([best.factor], frame.inputs, noise.weigh(columns), threads=noise.threads)
    curve = whiten @ sums
    variance = np.average(best.variances, weights=best.weights)
    spread, directions = np.linalg.eigh(variance * curve @ curve.T)
    scores = directions.T @ whiten @ noise.inner(columns, frame.response) / np.sqrt(1 + spread)
    scores = scores[1 / (1 + spread) >= _ABSORBED]
    if not len(scores):
        return _declined("the curve uses up all that the instruments say")
    return conclude(_NAME, _NULL, scores, noise)


def _learned_columns(fit: Fit) -> tuple[Floats, Floats]:
    """The fit's instruments, and the prediction of the outcome, which finds direct effects."""
    frame, stage = fit.frame, fit.estimate.first_stage
    size = np.sqrt(frame.noise.mean_square(stage.predictions[:, -1])) or 1.0
    columns = np.column_stack([stage.instruments, stage.predictions[:, -1] / size])
    learning = np.zeros((columns.shape[1],) * 2)
    learning[:-1, :-1] = stage.instrument_noise
    learning[-1, -1] = stage.prediction_noise[-1, -1] / size**2
    if stage.splits == 1:
        # Unmeasured: under the null, what the prediction adds to the instruments is all noise.
        added = frame.partial(columns[:, -1], stage.instruments)
        learning[-1, -1] = frame.noise.inner(added, added)
    return columns, learning


def _declined(reason: str) -> HypothesisTest:
    return HypothesisTest(_NAME, _NULL, reason=reason)
