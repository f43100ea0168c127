"""Instruments for a curve that changes with the modifiers."""

from __future__ import annotations

import numpy as np

from .._base.types import Floats
from .._first_stage.screening import THRESHOLD, Instruments
from .._moments.equation import LocalEquation
from .._moments.sums import Columns
from .._numerics.linalg import inverse_root
from .basis import column_budget, leading_features
from .equation import ModifiedEquation
from .lengthscales import IRRELEVANT

_LONGEST, _IDLE = 2.0, 8.0
"""The functions' longest lengthscale in a modifier that changes the slope, and in any other."""
_NONLINEAR_SHARE = 4
"""Instruments for curvature get this many times fewer interactions than those for slopes."""


def interact(
    equation: ModifiedEquation, instruments: Instruments, most: float = np.inf
) -> Instruments:
    """Products of the instruments with a constant and about ``most`` other functions in all."""
    slopes, nonlinear = (
        _moved(equation, instruments),
        instruments.columns[:, instruments.n_linear :],
    )
    features, count = slope_features(equation, nonlinear.shape[1], most)
    usable = [
        _where_it_moves(equation, features, moved, equation.treatments[:, j] - moved)
        for j, moved in enumerate(slopes.T)
    ]
    if not usable or not all(each.any() for each in usable):
        return instruments
    products = [moved[:, None] * each for moved, each in zip(slopes.T, usable, strict=True)]
    products += [column[:, None] * usable[0][:, :count] for column in nonlinear.T]
    columns = equation.projection.orthonormalize(np.hstack(products))
    return Instruments(columns, 0, 0, np.zeros((columns.shape[1],) * 2))


def slope_features(
    equation: ModifiedEquation, n_nonlinear: int, most: float = np.inf
) -> tuple[Floats, int]:
    """The functions that multiply a slope's instrument, and how many serve for the others."""
    count = int(min(column_budget(equation), most) / count_shares(equation, n_nonlinear))
    longest = np.where(equation.lengthscales < IRRELEVANT, _LONGEST, _IDLE)
    features = leading_features(
        equation.modifiers, np.minimum(equation.lengthscales, longest), count
    )
    return np.column_stack([np.ones(len(features)), features]), 1 + count // _NONLINEAR_SHARE


def count_shares(equation: ModifiedEquation, n_nonlinear: int) -> float:
    """How many products each function of the modifiers gives, on average."""
    return equation.n_treatments + n_nonlinear / _NONLINEAR_SHARE


def _where_it_moves(
    equation: LocalEquation, features: Floats, moved: Floats, errors: Floats
) -> Floats:
    """The features, less their parts that lie where the instruments hardly move the treatment.

    Products there would be noise, and each would count as one row of ordinary regression.
    """
    inner = equation.moments.inner
    root = inverse_root(inner(features, features))
    local = features @ root
    local = local @ np.linalg.eigh(inner(local, local * moved[:, None] ** 2))[1]
    squares = (local * moved[:, None]) ** 2
    signal = equation.moments.weigh(squares).sum(axis=0)
    variance = np.diag(equation.sandwich.variance(local**2 * moved[:, None], errors))
    kept = local[:, signal**2 > THRESHOLD**2 * variance]
    return np.asarray(kept @ inner(kept, features))


def _moved(equation: LocalEquation, instruments: Instruments) -> Columns:
    """What the instruments predict of each treatment; no columns if they predict nothing."""
    if not instruments.columns.shape[1]:
        return instruments.columns
    return equation.treatments - equation.unexplained(equation.treatments, instruments.columns)
