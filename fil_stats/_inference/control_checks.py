"""What the data can say of a control function's assumption."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._base.types import Floats
from .._estimators.confounding import Confounding
from .._estimators.records import Estimate
from .._estimators.settings import Settings
from .._first_stage.location_scale import LocationScale, smooth
from .._gp.posterior import Points, Posterior
from .._moments.projection import Projection
from .._moments.solve import KernelTable
from .._numerics.linalg import inverse_root
from .hypothesis import HypothesisTest, Scores, conclude, orthogonal_complement
from .linearity import LINEARITY
from .prediction import Prediction

INDEPENDENCE = "Independence test", "the first stage's error is independent of the instruments"
DOUBT = 0.01
"""Below this p-value for independence, or for a missed bend, a fit warns."""
_LEVEL = 0.05
_DIRECTIONS = 3


@dataclass(frozen=True)
class ControlFunction:
    """The curve under the assumption, and the checks of it."""

    posterior: Posterior
    models: KernelTable
    tests: dict[str, HypothesisTest]
    """Of independence, and of linearity under the assumption."""
    spread_varies: bool
    """Whether the instruments change the treatment's spread, which the assumption allows."""
    has_rival: bool
    """Whether an instrument whose effect varies with the confounder would explain the bend."""
    disagrees: bool
    """Whether the curve leaves the default's band, or lacks a bend that the instruments show."""

    @classmethod
    def checked(
        cls,
        confounding: Confounding,
        fitted: tuple[Posterior, KernelTable],
        default: Estimate,
        settings: Settings,
    ) -> ControlFunction:
        first, equation = confounding.first, confounding.first.equation
        bends = _departures(confounding, equation.inputs, equation.nonlinear(_DIRECTIONS))
        tests = {
            "independence": conclude(*INDEPENDENCE, _dependence(first)),
            "linearity": conclude(LINEARITY.name, LINEARITY.null, bends),
        }
        spread_varies = _rejects(_changing_spread(first))
        is_confirmed = LINEARITY(equation, default, settings).pvalue < _LEVEL
        has_rival = not is_confirmed and _has_rival(confounding, spread_varies)
        rest = LINEARITY(replace(equation, outcome=equation.errors(fitted[0])), default, settings)
        leaves = _leaves_band(fitted[0], default.posterior, equation.points.inputs)
        return cls(*fitted, tests, spread_varies, has_rival, leaves or rest.pvalue < DOUBT)


def _rejects(scores: Scores) -> bool:
    return conclude("", "", scores).pvalue < _LEVEL


def _dependence(first: LocationScale) -> Scores:
    """Whether the error's skew or tails change with the instruments, given its mean and spread."""
    equation, error = first.equation, first.error
    constant = Projection(equation.moments, equation.moments.constant[:, None])
    moved = smooth(first.moved)
    moved = constant.orthonormalize(np.hstack([moved, moved[:, :1] * smooth(first.given)[:, :1]]))
    waves = np.column_stack([np.sin(error), np.cos(error)])
    terms, rates = (
        np.hstack([moved * column[:, None] for column in each.T])
        for each in (constant.remove(waves), waves[:, ::-1] * [1, -1])
    )
    variance = equation.sandwich.variance(terms + first.influence(rates), equation.moments.constant)
    totals = equation.moments.inner(terms, equation.moments.constant)
    return Scores(inverse_root(variance).T @ totals, equation.sandwich)


def _changing_spread(first: LocationScale) -> Scores:
    equation, sizes = first.equation, np.abs(first.residuals)
    moved, sizes = first.spread_basis[:, first.baseline.rank :], first.baseline.remove(sizes)
    whiten = inverse_root(equation.sandwich.variance(moved, sizes)).T
    return Scores(whiten @ equation.moments.inner(moved, sizes), equation.sandwich)


def _has_rival(confounding: Confounding, spread_varies: bool) -> bool:
    """A bend is read from how the outcome's slope in the error changes with the instruments.

    It also changes when the instruments' effect varies with the confounder. The fit then needs both
    a bent curve and confounding that bends back. Either the two cancel, or the treatment's spread
    gives that variation away; with neither sign, the two bends are taken as real.
    """
    first, equation = confounding.first, confounding.first.equation
    product, straight = (first.moved * first.error)[:, None], Confounding.straight(first)
    line, curve = equation.inputs, equation.curves(equation.n_targets)
    needs_both = _rejects(_departures(confounding, line, product)) and _rejects(
        _departures(straight, curve, product)
    )
    if spread_varies or not needs_both:
        return needs_both
    bends = equation.nonlinear(_DIRECTIONS)
    return not _rejects(_departures(straight, np.hstack([line, product]), bends))


def _departures(confounding: Confounding, fitted: Floats, tested: Floats) -> Scores:
    """Whether the outcome needs ``tested``, beside ``fitted`` and the confounding."""
    equation = confounding.first.equation
    inner, own = equation.moments.inner, confounding.instruments(fitted)
    slopes = np.linalg.lstsq(inner(own, fitted), inner(own, equation.response))[0]
    errors, both = equation.response - fitted @ slopes, np.hstack([fitted, tested])
    instruments = confounding.instruments(both)
    instruments = instruments @ orthogonal_complement(inner(instruments, fitted)).T
    scores = confounding.scores(instruments, errors)
    variance = equation.sandwich.variance(scores, equation.moments.constant)
    variance += confounding.excess(instruments, errors, variance)
    return Scores(inverse_root(variance).T @ inner(instruments, errors), equation.sandwich)


def _leaves_band(curve: Posterior, default: Posterior, values: Floats) -> bool:
    points = Points(np.unique(np.quantile(values, np.linspace(0.01, 0.99, 50)))[:, None])
    lower, upper = Prediction(default, points, pd.RangeIndex(len(points))).uniform_band(_LEVEL).T
    heights = curve.mean(points)
    return bool(np.any((heights < lower) | (heights > upper)))
