"""Would a straight line do?"""

from __future__ import annotations

import numpy as np

from .._estimators.records import Estimate
from .._estimators.settings import Settings
from .._linalg import inverse_root
from .._moments.equation import Equation
from .._moments.sandwich import Sandwich
from .._types import Floats
from .hypothesis import (
    IN_SAMPLE,
    InapplicableError,
    ScoreTest,
    combined,
    orthogonal_complement,
    variance_by_error,
)

_DIRECTIONS = 3


def _scores(equation: Equation, estimate: Estimate, settings: Settings) -> tuple[Floats, Sandwich]:
    """The line, against the smooth departures from it that the instruments would best reveal."""
    stage, inner = estimate.first_stage, equation.moments.inner
    if stage.may_overfit:
        raise InapplicableError(IN_SAMPLE)
    phi, x, d = stage.instruments, equation.treatments, equation.n_treatments
    nonlinear = equation.nonlinear(equation.n_components)
    if phi.shape[1] <= d or not nonlinear.shape[1] or not stage.strength.is_identified:
        raise InapplicableError("this first stage identifies at most a slope")

    design, moments = inner(phi, x), inner(phi, equation.response)
    start = np.linalg.lstsq(design, moments)[0]
    errors = equation.moments.stack([equation.response - x @ start, x])
    variance = variance_by_error(equation.sandwich, phi, errors, stage.instrument_noise)
    whiten = inverse_root(combined(variance, np.eye(1 + d)[0])).T
    slopes = np.linalg.lstsq(whiten @ design, whiten @ moments)[0]
    whiten = inverse_root(combined(variance, np.r_[1, start - slopes])).T
    whiten = orthogonal_complement(whiten @ design) @ whiten
    directions = np.linalg.svd(whiten @ inner(phi, nonlinear), full_matrices=False)[0]
    return directions[:, : _DIRECTIONS * d].T @ whiten @ moments, equation.sandwich


LINEARITY = ScoreTest("Linearity test", "the causal curve is a straight line", _scores)
