"""The curve at a fit's own rows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.types import Floats
from .._fit import NOT_STORED, Fit
from .._gp.posterior import Functionals, Points, Posterior
from .._inference.effects import average_effects, two_values
from .._modifiers.usual_controls import UsualControls
from .._moments.equation import LocalEquation
from .._numerics.absorb import FixedEffects


@dataclass(frozen=True)
class Rows:
    """After a Dask data frame they are only a sample, and what needs them all is refused."""

    fit: Fit
    threads: int = 1

    def require(self, what: str, advice: str = "fit a pandas frame, such as a sample") -> None:
        """Refuse to pass off a sample's answer as that of all the rows."""
        if self.fit.totals is not None:
            raise ValueError(f"{what} is not available: {NOT_STORED}; {advice}")

    def locate(
        self, treatment: Floats, controls: Floats | None, modifiers: NDArray[Any] | None
    ) -> Points:
        """Points on the curve. Controls that are None are held at their usual values."""
        if modifiers is None:
            return Points(treatment, controls)
        controls = self._usual_controls(modifiers) if controls is None else controls
        return self.fit.estimate.locate(treatment, controls, modifiers)

    @cached_property
    def _usual_controls(self) -> UsualControls:
        return UsualControls.of(self.fit.data)

    @cached_property
    def points(self) -> Points:
        data = self.fit.data
        return self.locate(data.treatment, data.controls, data.modifiers)

    @cached_property
    def treatment_values(self) -> list[tuple[float, float] | None]:
        """The low and high values of each treatment that has only two."""
        return [two_values(column) for column in self.fit.data.treatment.T]

    @property
    def steps(self) -> tuple[float, ...]:
        """By how many units each treatment moves in its effect."""
        return tuple(1.0 if pair is None else pair[1] - pair[0] for pair in self.treatment_values)

    @cached_property
    def fitted(self) -> Floats:
        """The curve, the controls' contribution and any absorbed effects."""
        self.require("each row's fitted value or residual", "call predict() on partitions")
        data, fitted = self.fit.data, self.fit.curve.mean(self.points, self.threads)
        if not data.absorbed:
            return fitted
        effects = FixedEffects(data.absorbed, data.weights)
        return data.outcome - effects.remove(data.outcome - fitted, overwrite=True)

    @property
    def residuals(self) -> Floats:
        return self.fit.data.outcome - self.fitted

    @property
    def errors(self) -> Floats:
        """At the rows of `equation`: the residuals, up to what its projection removes."""
        if self.fit.estimate.interactions and isinstance(curve := self.fit.curve, Posterior):
            return self.equation.errors(curve)
        return np.asarray(self.residuals[self.fit.estimate.first_stage.index])

    @cached_property
    def equation(self) -> LocalEquation:
        """The rows that gave moments."""
        self.require("this diagnostic")
        data, estimate = self.fit.data, self.fit.estimate
        conventional = estimate.estimator == "2sls" and data.modifiers is None
        dependence = self.fit.settings.dependence(data, conventional=conventional)
        return estimate.rebuild(data, dependence, self.threads)

    def average(self, weights: Floats) -> Functionals:
        """Each treatment's effect, averaged with these weights."""
        shares, inputs = weights / weights.sum(), self.points.inputs
        return average_effects(
            self.fit.posterior, inputs, shares, self.treatment_values, self.threads
        )
