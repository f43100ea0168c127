"""The default method for a curve that changes with modifiers."""

from __future__ import annotations

import numpy as np

from .._data import Data
from .._frame import Frame
from .._learners.protocol import Learner
from .._linalg import residualize
from .._modifiers.basis import MainEffects
from .._modifiers.interactions import interact, product_candidates
from .._modifiers.lengthscales import learn_lengthscales
from .._posterior import Scaling
from .._runtime import Runtime
from .._second_stage.structural import fit_structural
from .._types import Floats
from .crossfit import learn_instruments
from .recipe import Estimate, Settings

_FINER = 0.7


def fit_modified(data: Data, settings: Settings, learner: Learner, runtime: Runtime) -> Estimate:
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
    posterior, models = fit_structural(
        frame,
        interact(frame, instruments, standard, slopes),
        product_candidates(frame, settings.kernels, settings.trend, slopes),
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
    own = learn_lengthscales(standard, np.ones((len(standard), 1)), responses)
    adjusted = frame.with_curved(MainEffects.of(frame, modifiers, own)(modifiers))
    x = adjusted.treatments
    left = residualize(x, adjusted.response, frame.noise.weights)
    slopes = learn_lengthscales(standard, x, np.tile(left[:, None], x.shape[1]))
    # The kernel has a main effect of its own, which these columns must be fine enough to cancel.
    return MainEffects.of(frame, modifiers, _FINER * np.minimum(own, slopes)), slopes
