"""Would a straight line do?"""

from __future__ import annotations

import numpy as np

from .._base.types import Floats
from .._estimators.records import Estimate
from .._estimators.settings import Settings
from .._first_stage.screening import Instruments
from .._moments.equation import Equation
from .._moments.sums import Columns
from .._numerics.linalg import inverse_root
from .hypothesis import (
    IN_SAMPLE,
    InapplicableError,
    Scores,
    ScoreTest,
    combined,
    moment_instruments,
    orthogonal_complement,
    variance_by_error,
)

_DIRECTIONS = 3
_NO_SHAPE = "this first stage identifies at most a slope"


def _scores(equation: Equation, estimate: Estimate, settings: Settings) -> Scores:
    """The line, against the smooth departures from it that the instruments would best reveal."""
    stage, inner = estimate.first_stage, equation.moments.inner
    if stage.may_overfit:
        raise InapplicableError(IN_SAMPLE)
    phi, d = stage.instruments, equation.n_treatments
    nonlinear = equation.nonlinear(equation.n_targets)
    if phi.shape[1] <= d or not nonlinear.shape[1] or not stage.strength.is_identified:
        raise InapplicableError(_NO_SHAPE)

    assert estimate.interactions is not None
    own = moment_instruments(equation, estimate)
    phi, lines = own.columns, estimate.interactions.lines(equation, stage.own)
    whiten = _given_line(equation, own) if lines is None else _given_lines(equation, phi, lines)
    if not len(whiten):
        raise InapplicableError(_NO_SHAPE)
    directions = np.linalg.svd(whiten @ inner(phi, nonlinear), full_matrices=False)[0]
    scores = directions[:, : _DIRECTIONS * d].T @ whiten @ inner(phi, equation.response)
    return Scores(scores, equation.sandwich)


def _given_lines(equation: Equation, phi: Columns, lines: Columns) -> Floats:
    """Rows that whiten the moments, and ignore every line at every value of the modifiers."""
    inner, lines = equation.moments.inner, equation.projection.orthonormalize(lines)
    residuals = equation.unexplained(equation.response, lines)
    whiten = inverse_root(equation.sandwich.variance(phi, residuals)).T
    slopes = np.linalg.lstsq(whiten @ inner(phi, lines), whiten @ inner(phi, equation.response))[0]
    whiten = inverse_root(equation.sandwich.variance(phi, equation.response - lines @ slopes)).T
    return orthogonal_complement(whiten @ inner(phi, lines)) @ whiten


def _given_line(equation: Equation, own: Instruments) -> Floats:
    """Rows that whiten the moments, under the best line's residuals, and ignore any line."""
    phi, x, d = own.columns, equation.treatments, equation.n_treatments
    design, moments = (equation.moments.inner(phi, each) for each in (x, equation.response))
    start = np.linalg.lstsq(design, moments)[0]
    errors = equation.moments.stack([equation.response - x @ start, x])
    variance = variance_by_error(equation.sandwich, phi, errors, own.noise)
    whiten = inverse_root(combined(variance, np.eye(1 + d)[0])).T
    slopes = np.linalg.lstsq(whiten @ design, whiten @ moments)[0]
    whiten = inverse_root(combined(variance, np.r_[1, start - slopes])).T
    return orthogonal_complement(whiten @ design) @ whiten


LINEARITY = ScoreTest("Linearity test", "the causal curve is a straight line", _scores)
