"""A finished fit: the data, the settings and the estimate, as plain values."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._data import Data
from ._frame import SPANNED, Frame
from ._linalg import regress
from ._methods.recipe import Estimate, Settings
from ._modifiers.images import count_plain, flatten, image_shape
from ._modifiers.varying import VaryingCurve
from ._posterior import Functionals, Points, Posterior, Scaling
from ._runtime import count_threads
from ._types import Floats

PARTITIONED = "it needs every row in memory, and this fit is to a Dask data frame"


@dataclass(frozen=True)
class Totals:
    """What was summed over all the rows of a Dask data frame."""

    nobs: int
    units: int
    """The number of independent rows or clusters."""
    effective_units: float
    """How many of equal weight they are worth."""
    mean_square: float
    """Of the structural residuals."""
    effects: Functionals
    """Each treatment's average effect."""


@dataclass(frozen=True)
class Fit:
    """All that the results derive from, and all that a saved file holds."""

    data: Data
    settings: Settings
    estimate: Estimate
    totals: Totals | None = None
    """With these, ``data`` is only a sample of the rows, and the first stage keeps none."""

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def nobs(self) -> int:
        return self.data.nobs if self.totals is None else self.totals.nobs

    def require_rows(self, what: str, advice: str = "fit a pandas frame, such as a sample") -> None:
        """Refuse to pass off a sample's answer as that of all the rows."""
        if self.totals is not None:
            raise ValueError(f"{what} is not available: {PARTITIONED}; {advice}")

    def locate(
        self, treatment: Floats, controls: Floats | None, modifiers: NDArray[Any] | None
    ) -> Points:
        """Points on the curve. Controls that are None are held at their usual values."""
        if modifiers is None:
            return Points(treatment, controls)
        estimate = self.estimate
        if controls is None:
            controls = self._usual_controls(modifiers)
        if isinstance(estimate.curve, VaryingCurve):
            return Points(np.hstack([treatment, estimate.curve.coefficients(modifiers)]), controls)
        if estimate.reduction is not None:
            modifiers, further = estimate.reduction(modifiers)
            controls = np.hstack([controls, further])
        assert estimate.main_effects is not None
        controls = np.hstack([controls, estimate.main_effects(modifiers)])
        return Points(np.hstack([treatment, modifiers]), controls)

    @property
    def has_uncertainty(self) -> bool:
        return self.settings.method != "minimax" and isinstance(self.estimate.curve, Posterior)

    def _usual_controls(self, modifiers: NDArray[Any]) -> Floats:
        """The controls at their means, except that those made from the modifiers follow them."""
        level, slopes = self._control_rule
        return level + flatten(modifiers)[:, : len(slopes)] @ slopes

    @cached_property
    def _control_rule(self) -> tuple[Floats, Floats]:
        data = self.data
        assert data.modifiers is not None
        own, flat = Scaling.of(data.controls, data.weights), flatten(data.modifiers)
        width = count_plain(flat.shape[1], image_shape(data))
        if not len(own.center) or not 0 < width < data.nobs / 2:
            return own.center, np.zeros((0, len(own.center)))
        scaling = Scaling.of(flat[:, :width], data.weights)
        standard, controls = scaling(flat[:, :width]), own(data.controls)
        slopes = regress(standard, controls)
        slopes *= np.mean((controls - standard @ slopes) ** 2, axis=0) < SPANNED
        slopes *= own.scale / scaling.scale[:, None]
        return own.center - scaling.center @ slopes, slopes

    @cached_property
    def points(self) -> Points:
        """The fit's own rows."""
        return self.locate(self.data.treatment, self.data.controls, self.data.modifiers)

    @cached_property
    def fitted(self) -> Floats:
        self.require_rows("each row's fitted value or residual", "call predict() on partitions")
        return self.estimate.curve.mean(self.points, count_threads())

    @cached_property
    def frame(self) -> Frame:
        """The rows that gave moments."""
        self.require_rows("this diagnostic")
        stage = self.estimate.first_stage
        frame = Frame.of(self.data, self.settings.cov_type, stage.index, count_threads())
        return frame.with_curved(stage.curved)

    @cached_property
    def residuals(self) -> Floats:
        """The structural residuals of `frame`, less what the controls predict."""
        errors = self.data.outcome - self.fitted
        return self.frame.partial(errors[self.estimate.first_stage.index])
