"""The part of the outcome's error that the first stage's error predicts, and moments net of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base.types import Floats
from .._first_stage.location_scale import LocationScale, smooth
from .._gp.kernels import Matern
from .._gp.lowrank import KernelFactor, evaluate
from .._gp.support import Accuracy, Support
from .._moments.projection import Projection
from .._numerics.linalg import regress
from .weighting import estimated_weights

_LENGTH = 2.0
_AMPLITUDE = 2.0
"""In deviations of the outcome. So wide a prior leaves the bends to the instruments."""
_ACCURACY = Accuracy(0.0, 1e-5, 60)


@dataclass(frozen=True)
class _Process:
    """A Gaussian process on an argument that rises by ``rate`` for each unit of the error."""

    factor: KernelFactor
    argument: Floats
    rate: Floats | float

    @classmethod
    def on(cls, values: Floats, rate: Floats | float, threads: int) -> _Process:
        support = Support((values[:, None] - values.mean()) / values.std(), None)
        (factor,) = support.factors([(Matern(nu=1.5), _LENGTH)], _ACCURACY, threads, support.ranks)
        return cls(factor, support.inputs, rate / values.std())


@dataclass(frozen=True)
class Confounding:
    """Free lines in the error, and Gaussian processes that are integrated out.

    One line is in the error at its usual spread. Without it, whatever changes that spread would act
    as an instrument, and fail wherever the outcome's error spreads with the treatment's.
    """

    first: LocationScale
    projection: Projection
    """It removes the lines too."""
    processes: Sequence[_Process]
    features: Floats
    """Net of the projection, with coefficients that are standard normal under the prior."""
    smoother: Floats
    """From the features' sums with a column to the coefficients' posterior mean."""

    @classmethod
    def straight(cls, first: LocationScale) -> Confounding:
        projection = first.equation.projection.extended(_rates(first) * first.error[:, None])
        return cls(first, projection, (), np.empty((len(first.error), 0)), np.empty((0, 0)))

    @classmethod
    def flexible(cls, first: LocationScale) -> Confounding:
        """A second process is on all of the treatment that the instruments do not move.

        Without it, a control that moves the treatment and bends the outcome would bend the curve.
        """
        equation, usual = first.equation, first.usual_spread
        moments, projection = equation.moments, cls.straight(first).projection
        processes = [_Process.on(first.error, 1.0, moments.threads)]
        if smooth(first.given).size:
            processes.append(_Process.on(first.given + usual * first.error, usual, moments.threads))
        features = np.hstack([each.factor.features(each.argument) for each in processes])
        features = projection.remove(features, overwrite=True)
        features *= _AMPLITUDE * equation.outcome_scale
        curve = projection.orthonormalize(equation.curves(equation.n_targets))
        noise = moments.mean_square(projection.including(curve).remove(equation.response))
        noise = max(noise, 1e-6 * equation.outcome_scale**2)
        gram = moments.inner(features, features) + noise * np.eye(features.shape[1])
        return cls(first, projection, processes, features, np.asarray(np.linalg.inv(gram)))

    def instruments(self, columns: Floats) -> Floats:
        """Orthonormal columns, in order, for what the confounding cannot mimic of ``columns``."""
        left = self.projection.remove(columns)
        left -= self.features @ self._coefficients(left)
        return np.asarray(self.projection.orthonormalize_in_order(left))

    def scores(self, instruments: Floats, errors: Floats) -> Floats:
        """Each row's part in the moments' noise. ``errors`` are the outcome less a curve."""
        first, equation = self.first, self.first.equation
        left = self.projection.remove(errors)
        coefficients = self._coefficients(left)
        left -= self.features @ coefficients

        weights = coefficients * _AMPLITUDE * equation.outcome_scale
        edges = np.cumsum([each.factor.rank for each in self.processes], dtype=int)
        bends, slopes = np.zeros((2, len(left)))
        for each, own in zip(self.processes, np.split(weights, edges), strict=False):
            bends += evaluate([each.factor], [own], each.argument)
            slopes += each.rate * evaluate([each.factor], [own], each.argument, derivative=0)
        rates = _rates(first)
        lines = equation.projection.remove(rates * first.error[:, None])
        slopes += rates @ regress(lines, errors - bends, equation.weights)
        return np.asarray(
            instruments * left[:, None] - first.influence(instruments * slopes[:, None])
        )

    def excess(self, instruments: Floats, errors: Floats, variance: Floats) -> Floats:
        """What the prior, the learner's error and estimated weights add to ``variance``."""
        first, stage, equation = self.first, self.first.stage, self.first.equation
        inner, own = equation.moments.inner, slice(stage.n_linear)
        mimicked = inner(instruments, self.features)
        loadings = inner(instruments, stage.instruments[:, own]) / equation.moments.nobs
        pair = np.column_stack([equation.projection.remove(errors), first.residuals])
        shared = equation.sandwich.along(first.moved, pair)
        learning = loadings @ stage.instrument_noise[own, own] @ loadings.T
        learning *= shared[0, 1] ** 2 / shared[1, 1]
        return np.asarray(mimicked @ mimicked.T + learning + estimated_weights(equation, variance))

    def _coefficients(self, columns: Floats) -> Floats:
        return self.smoother @ self.first.equation.moments.inner(self.features, columns)


def _rates(first: LocationScale) -> Floats:
    """The multiples of the error that the outcome may follow freely."""
    return np.column_stack(
        [np.ones(len(first.error)), first.usual_spread / first.usual_spread.mean()]
    )
