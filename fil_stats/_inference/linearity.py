"""Would a straight line do?"""

from __future__ import annotations

import numpy as np

from .._first_stage.targets import count_components, curved_components
from .._fit import Fit
from .hypothesis import (
    IN_SAMPLE,
    HypothesisTest,
    conclude,
    orthogonal_complement,
    out_of_scope,
    whitener,
)

_NAME = "Linearity test"
_NULL = "the causal curve is a straight line"
_DIRECTIONS = 3


def linearity_test(fit: Fit) -> HypothesisTest:
    """A score test of the line, against the smooth bends that the instruments would best reveal."""
    if reason := out_of_scope(fit):
        return HypothesisTest(_NAME, _NULL, reason=reason)
    frame, stage = fit.frame, fit.estimate.first_stage
    phi, x, noise = stage.instruments, frame.treatments, frame.noise
    if not stage.out_of_fold and not fit.settings.is_classical:
        return HypothesisTest(_NAME, _NULL, reason=IN_SAMPLE)
    bends = curved_components(frame, frame.inputs, count_components(frame))
    if phi.shape[1] <= x.shape[1] or not bends.shape[1] or not stage.strength.is_identified:
        return HypothesisTest(_NAME, _NULL, reason="this first stage identifies at most a slope")

    design, moments = noise.inner(phi, x), noise.inner(phi, frame.response)
    whiten = np.eye(phi.shape[1])
    for _ in range(2):
        slopes = np.linalg.lstsq(whiten @ design, whiten @ moments)[0]
        whiten = whitener(noise, phi, frame.response - x @ slopes, stage.instrument_noise)
    whiten = orthogonal_complement(whiten @ design) @ whiten
    directions = np.linalg.svd(whiten @ noise.inner(phi, bends), full_matrices=False)[0]
    return conclude(
        _NAME, _NULL, directions[:, : _DIRECTIONS * x.shape[1]].T @ whiten @ moments, noise
    )
