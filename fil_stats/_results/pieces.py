"""A fit taken apart, so that data like its own can be simulated."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from .._coverage import FitPieces
from .._fit import Fit
from .._linalg import regress
from .._types import Floats


def take_apart(fit: Fit, learner: Any) -> FitPieces:
    data, settings = fit.data, fit.settings
    if fit.estimate.first_stage.rows is not None:
        cause, advice = f"method={settings.method!r} has", "fit with method='crossfit'"
        if fit.estimate.reduction is not None:
            cause, advice = "learned features of the modifiers leave", "give fewer modifiers"
        raise ValueError(
            f"check_coverage needs a first stage for every row, and {cause} one for half of "
            f"them; {advice}, or use coverage_study"
        )
    frame, phi = fit.frame, fit.estimate.first_stage.instruments
    unexplained = frame.treatments - phi @ regress(phi, frame.treatments, data.weights)
    curve = partial(_curve, fit)
    return FitPieces(
        residuals=fit.residuals,
        treatment=data.treatment,
        treatment_fitted=data.treatment - unexplained * frame.input_scaling.scale,
        instruments=data.instruments,
        curve=curve,
        control_effect=data.outcome - fit.residuals - curve(data.treatment, data.modifiers),
        controls=data.controls if data.controls.shape[1] else None,
        modifiers=data.modifiers,
        weights=data.weights,
        groups=data.groups,
        options={
            "kernel": settings.kernels,
            "trend": settings.trend,
            "learner": learner,
            "folds": settings.folds,
            "cov_type": settings.cov_type,
            "average": settings.average,
        },
    )


def _curve(fit: Fit, treatment: Floats, modifiers: Any) -> Floats:
    columns = np.reshape(treatment, (len(treatment), -1))
    return fit.estimate.curve.mean(fit.locate(columns, None, modifiers))
