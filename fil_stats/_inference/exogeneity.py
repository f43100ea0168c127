"""Would ordinary regression do?"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._first_stage.targets import count_components, curved_components
from .._fit import Fit
from .hypothesis import IN_SAMPLE, HypothesisTest, conclude, out_of_scope, whitener

_NAME = "Exogeneity test"
_NULL = "the treatment is not confounded"


def exogeneity_test(fit: Fit) -> HypothesisTest:
    """Durbin's test: without confounding, the first stage adds nothing to a regression on x."""
    if reason := out_of_scope(fit):
        return HypothesisTest(_NAME, _NULL, reason=reason)
    frame, stage = fit.frame, fit.estimate.first_stage
    if not stage.out_of_fold and not fit.settings.is_classical:
        return HypothesisTest(_NAME, _NULL, reason=IN_SAMPLE)
    count = 0 if fit.settings.is_straight else 2 * count_components(frame)
    bends = curved_components(frame, frame.inputs, count)
    curve = frame.orthonormalize(np.hstack([frame.inputs, bends]), frame.basis)
    regressors = np.hstack([frame.basis, curve])
    columns = frame.orthonormalize(stage.treatment_predictions(frame), regressors)
    if not columns.shape[1]:
        reason = "the instruments predict the treatment perfectly or not at all"
        return HypothesisTest(_NAME, _NULL, reason=reason)

    residuals = frame.partial(frame.response, curve)
    noise = replace(frame.noise, parameters=regressors.shape[1])
    whiten = whitener(noise, columns, residuals, np.zeros((columns.shape[1],) * 2))
    return conclude(_NAME, _NULL, whiten @ noise.inner(columns, residuals), noise)
