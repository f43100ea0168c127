"""A finished fit: the data, the settings and the estimate, as plain values."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._data import Data
from ._frame import Frame
from ._methods.recipe import Estimate, Settings
from ._posterior import Points
from ._runtime import count_threads
from ._types import Floats


@dataclass(frozen=True)
class Fit:
    """All that the results derive from, and all that a saved file holds."""

    data: Data
    settings: Settings
    estimate: Estimate

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def locate(
        self, treatment: Floats, controls: Floats | None, modifiers: NDArray[Any] | None
    ) -> Points:
        """Points on the curve. Controls that are None are held at their means."""
        main_effects = self.estimate.main_effects
        if main_effects is None or modifiers is None:
            return Points(treatment, controls)
        if controls is None:
            means = self.estimate.posterior.controls.center[: self.data.controls.shape[1]]
            controls = np.tile(means, (len(treatment), 1))
        return Points(
            np.hstack([treatment, modifiers]), np.hstack([controls, main_effects(modifiers)])
        )

    @cached_property
    def points(self) -> Points:
        """The fit's own rows."""
        return self.locate(self.data.treatment, self.data.controls, self.data.modifiers)

    @cached_property
    def fitted(self) -> Floats:
        return self.estimate.posterior.mean(self.points, count_threads())

    @cached_property
    def frame(self) -> Frame:
        """The rows that gave moments."""
        stage = self.estimate.first_stage
        frame = Frame.of(self.data, self.settings.cov_type, stage.index, count_threads())
        return frame.with_curved(stage.curved)

    @cached_property
    def residuals(self) -> Floats:
        """The structural residuals of `frame`, less what the controls predict."""
        errors = self.data.outcome - self.fitted
        return self.frame.partial(errors[self.estimate.first_stage.index])
