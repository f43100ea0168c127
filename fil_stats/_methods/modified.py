"""The default method for a curve that changes with modifiers."""

from __future__ import annotations

import numpy as np

from .._data import Data
from .._frame import Frame
from .._learners.protocol import Learner
from .._modifiers.basis import MainEffects
from .._modifiers.interactions import interact, product_candidates, slope_lengthscales
from .._modifiers.lengthscales import learn_lengthscales
from .._posterior import Scaling
from .._runtime import Runtime
from .._second_stage.structural import fit_structural
from .crossfit import learn_instruments
from .recipe import Estimate, Settings


def fit_modified(data: Data, settings: Settings, learner: Learner, runtime: Runtime) -> Estimate:
    modifiers = np.asarray(data.modifiers, dtype=float)
    standard = Scaling.of(modifiers, data.weights)(modifiers)
    plain = Frame.of(data, settings.cov_type, threads=runtime.threads)
    responses = np.column_stack([plain.treatments, plain.response])
    own = learn_lengthscales(standard, np.ones((data.nobs, 1)), responses)

    adjusted = plain.with_curved(MainEffects.of(plain, modifiers, own)(modifiers))
    shared = adjusted.curved.shape[1]
    adjusted, instruments, first_stage = learn_instruments(
        adjusted, data, settings, learner, runtime
    )
    slopes = slope_lengthscales(adjusted, instruments, standard)

    # The kernel has a main effect of its own, which these columns must be fine enough to cancel.
    main_effects = MainEffects.of(plain, modifiers, np.minimum(own, slopes))
    frame = plain.with_modifiers(modifiers, main_effects(modifiers))
    frame = frame.with_curved(adjusted.curved[:, shared:])
    posterior, models = fit_structural(
        frame,
        interact(frame, instruments, standard, slopes),
        product_candidates(frame, settings.kernels, settings.trend, slopes),
        settings.trend,
        first_stage.strength,
        settings.negligible_weight,
    )
    return Estimate(posterior, models, first_stage, main_effects)
