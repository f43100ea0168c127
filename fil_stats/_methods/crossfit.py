"""The default method: cross-fitted instruments, structural weighting and averaged kernels."""

from __future__ import annotations

import numpy as np

from .._data import Data
from .._first_stage.controls import select_curved_terms
from .._first_stage.crossfit import cross_fit
from .._first_stage.features import first_stage_features
from .._first_stage.record import FirstStageFit, record_first_stage
from .._first_stage.screening import Instruments, few_raw_instruments, screen
from .._first_stage.targets import build_targets
from .._frame import SPANNED, Frame
from .._learners.protocol import Learner
from .._runtime import Runtime
from .._second_stage.priors import build_candidates
from .._second_stage.structural import fit_structural
from .._types import Floats
from .recipe import Estimate, Settings


def fit_crossfit(data: Data, settings: Settings, learner: Learner, runtime: Runtime) -> Estimate:
    frame = Frame.of(data, settings.cov_type, threads=runtime.threads)
    frame, instruments, first_stage = learn_instruments(frame, data, settings, learner, runtime)
    check_order(frame, instruments, settings)
    candidates = build_candidates(frame, settings.kernels, settings.trend, instruments.columns)
    strength = None if settings.is_two_stage else first_stage.strength
    posterior, models = fit_structural(
        frame, instruments, candidates, settings.trend, strength, settings.negligible_weight
    )
    return Estimate(posterior, models, first_stage)


def learn_instruments(
    frame: Frame, data: Data, settings: Settings, learner: Learner, runtime: Runtime
) -> tuple[Frame, Instruments, FirstStageFit]:
    """The whole first stage. The frame comes back with the controls' nonlinear terms."""
    rng = np.random.default_rng(settings.seed)
    extra = _extra_treatments(data, settings)
    targets = build_targets(frame, rng, extra, curved=not settings.is_two_stage)
    if not settings.is_classical:
        curved = select_curved_terms(frame.controls, targets.columns, frame.noise.units)
        frame = frame.with_curved(curved)
    check_treatments_vary(frame, data)

    features = first_stage_features(data)
    raw = np.empty((data.nobs, 0))
    if settings.folds > 1:
        raw = few_raw_instruments(frame, data.instruments)
    learned = cross_fit(frame, features, raw, targets, learner, settings.folds, rng, runtime)
    instruments = screen(frame, learned, targets.columns, raw)
    first_stage = record_first_stage(frame, learned, instruments, len(data.names.instruments))
    if settings.is_straight:
        instruments = instruments.head(instruments.straight)
    return frame, instruments, first_stage


def check_order(frame: Frame, instruments: Instruments, settings: Settings) -> None:
    if settings.is_two_stage and instruments.straight < frame.n_treatments:
        raise ValueError(
            f"two-stage least squares needs instruments that move each of the {frame.n_treatments} "
            f"treatment(s) separately, and these move {instruments.straight}; add instruments or "
            "drop a treatment"
        )


def _extra_treatments(data: Data, settings: Settings) -> Floats | None:
    if data.extra is None:
        return None
    if data.controls.shape[1] or data.modifiers is not None or settings.folds == 1:
        raise ValueError(
            "method='crossfit' can use first_stage_data only without controls or modifiers, and "
            "with folds of 2 or more; leave it out, or use method='paper'"
        )
    return data.extra.treatment


def check_treatments_vary(frame: Frame, data: Data) -> None:
    spread = frame.noise.inner(frame.treatments, frame.treatments) / data.nobs
    if frame.curved.shape[1] and np.linalg.eigvalsh(spread)[0] < SPANNED:
        raise ValueError(
            f"treatment {', '.join(map(repr, data.names.treatments))} is a function of the "
            "controls or modifiers, so no instrument can move it on its own; drop the column "
            "that determines it"
        )
