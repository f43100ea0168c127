"""The default method for a curve that changes with modifiers."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._data import Data
from .._frame import Frame
from .._learners.protocol import Learner
from .._linalg import residualize
from .._modifiers.basis import MainEffects
from .._modifiers.images import image_shape
from .._modifiers.interactions import interact
from .._modifiers.lengthscales import IRRELEVANT, learn_lengthscales
from .._modifiers.priors import expecting_bend, observe, product_candidates
from .._modifiers.reduction import Reduction, learn_reduction
from .._modifiers.variables import are_few, list_variables
from .._posterior import Scaling
from .._runtime import Runtime
from .._second_stage.structural import fit_structural
from .._types import Floats, Ints
from .crossfit import learn_instruments
from .recipe import Estimate, Settings

_FINER = 0.5
_SMOOTHER = 2.0


def fit_modified(data: Data, settings: Settings, learner: Learner, runtime: Runtime) -> Estimate:
    assert data.modifiers is not None
    if are_few(data.modifiers) and image_shape(data) is None:
        return _fit_closed_form(data, settings, learner, runtime)
    frame = Frame.of(data, settings.cov_type, threads=runtime.threads)
    reduction, rows = learn_reduction(data, frame, settings.seed, runtime)
    estimate = _fit_closed_form(_reduced(data, reduction, rows), settings, learner, runtime)
    first_stage = replace(estimate.first_stage, rows=rows)
    return replace(estimate, first_stage=first_stage, reduction=reduction)


def _reduced(data: Data, reduction: Reduction, rows: Ints | None) -> Data:
    """The rows that give moments, with features in place of the modifiers."""
    assert data.modifiers is not None
    taken = slice(None) if rows is None else rows
    features, further = reduction(data.modifiers[taken])
    weights, groups = data.weights, data.groups
    return replace(
        data,
        outcome=data.outcome[taken],
        treatment=data.treatment[taken],
        controls=np.hstack([data.controls[taken], further]),
        instruments=data.instruments[taken],
        modifiers=features,
        weights=None if weights is None else weights[taken] / weights[taken].mean(),
        groups=None if groups is None else np.unique(groups[taken], return_inverse=True)[1],
        index=data.index[taken],
    )


def _fit_closed_form(
    data: Data, settings: Settings, learner: Learner, runtime: Runtime
) -> Estimate:
    modifiers = np.asarray(data.modifiers, dtype=float)
    standard = Scaling.of(modifiers, data.weights)(modifiers)
    plain = Frame.of(data, settings.cov_type, threads=runtime.threads)
    main_effects, slopes = _learn_smoothness(plain, modifiers, standard)
    columns = main_effects(modifiers)

    adjusted, instruments, first_stage = learn_instruments(
        plain.with_curved(columns), data, settings, learner, runtime
    )
    frame = plain.with_modifiers(modifiers, columns)
    frame = frame.with_curved(adjusted.curved[:, columns.shape[1] :])
    bend, change = observe(adjusted, instruments.columns, standard, slopes)
    anchor = float(np.hypot(bend, change)) if settings.trend == "linear" else None
    candidates = product_candidates(frame, settings.kernels, settings.trend, slopes, anchor)
    if settings.kernels is None:
        candidates = expecting_bend(candidates, frame, bend)
    posterior, models = fit_structural(
        frame,
        interact(frame, instruments, standard, slopes),
        candidates,
        settings.trend,
        first_stage.strength,
        settings.negligible_weight,
    )
    return Estimate(posterior, models, first_stage, main_effects)


def _learn_smoothness(
    frame: Frame, modifiers: Floats, standard: Floats
) -> tuple[MainEffects, Floats]:
    """The modifiers' main effects, and the lengthscales over which the slopes change.

    Both come from ordinary regressions. Confounding biases a slope, but does not hide how fast it
    changes, and these regressions are far less noisy than a reduced form.
    """
    responses = np.column_stack([frame.treatments, frame.response])
    variables = list_variables(modifiers)
    own = learn_lengthscales(standard, variables, np.ones((len(standard), 1)), responses)
    # A main effect that is too coarse would hide detail in the slopes.
    adjusted = frame.with_curved(MainEffects.of(frame, modifiers, _FINER * own)(modifiers))
    x = adjusted.treatments
    left = residualize(x, adjusted.response, frame.noise.weights)
    slopes = learn_lengthscales(standard, variables, x, np.tile(left[:, None], x.shape[1]))
    # Slopes are noisier than levels: where they change at all, they may share the level's detail.
    slopes = np.where(slopes < IRRELEVANT, np.minimum(slopes, _SMOOTHER * own), slopes)
    # The kernel has a main effect of its own, which these columns must be fine enough to cancel.
    return MainEffects.of(frame, modifiers, _FINER * np.minimum(own, slopes)), slopes
