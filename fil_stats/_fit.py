"""A finished fit: the data, the settings and the estimate, as plain values."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._data import Data
from ._data.images import count_plain, flatten, image_shape
from ._estimators.records import Estimate
from ._estimators.settings import Settings
from ._gp.posterior import Functionals, Points, Scaling
from ._inference.anderson_rubin import AndersonRubin, ConfidenceSet
from ._inference.catalog import SPECIFICATION_TESTS
from ._inference.effects import average_effects, two_values
from ._inference.hypothesis import HypothesisTest
from ._linalg import SPANNED, regress
from ._moments.equation import LocalEquation
from ._runtime import count_threads
from ._types import Floats

_MODIFIED = "it is for a curve without modifiers"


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
    tests: dict[str, HypothesisTest]
    anderson_rubin: AndersonRubin | str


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
            raise ValueError(
                f"{what} is not available: it needs every row in memory, and this fit is to a Dask "
                f"data frame; {advice}"
            )

    @property
    def names(self) -> list[str]:
        """Of the coefficients: the treatments, then the controls."""
        return [*self.data.names.treatments, *self.data.names.controls]

    @property
    def clusters(self) -> tuple[int, float]:
        """How many there are, and how many equal ones they are worth."""
        if self.totals is not None:
            return self.totals.units, self.totals.effective_units
        rows, groups, weights = self.estimate.first_stage.index, self.data.groups, self.data.weights
        assert groups is not None
        sizes = np.bincount(groups[rows], None if weights is None else weights[rows])
        return int(np.count_nonzero(sizes)), float(sizes.sum() ** 2 / np.sum(sizes**2))

    def locate(
        self, treatment: Floats, controls: Floats | None, modifiers: NDArray[Any] | None
    ) -> Points:
        """Points on the curve. Controls that are None are held at their usual values."""
        if modifiers is None:
            return Points(treatment, controls)
        controls = self._usual_controls(modifiers) if controls is None else controls
        return self.estimate.locate(treatment, controls, modifiers)

    @property
    def has_uncertainty(self) -> bool:
        return self.estimate.has_uncertainty

    def _usual_controls(self, modifiers: NDArray[Any]) -> Floats:
        """The controls at their means, except that those made from the modifiers follow them."""
        level, slopes = self._control_rule
        return np.asarray(level + flatten(modifiers)[:, : len(slopes)] @ slopes)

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
    def equation(self) -> LocalEquation:
        """The rows that gave moments."""
        self.require_rows("this diagnostic")
        return self.estimate.rebuild(self.data, self.settings.cov_type, count_threads())

    @cached_property
    def coefficients(self) -> Functionals:
        """Each treatment's average effect, then the controls' coefficients."""
        posterior, data = self.estimate.posterior, self.data
        if self.totals is None:
            shares = (np.ones(data.nobs) if data.weights is None else data.weights) / data.nobs
            values = [two_values(column) for column in data.treatment.T]
            effects = average_effects(
                posterior, self.points.inputs, shares, values, count_threads()
            )
        else:
            effects = self.totals.effects
        return Functionals.stack([effects, posterior.control_slopes(data.controls.shape[1])])

    @cached_property
    def _tests(self) -> dict[str, HypothesisTest]:
        return {} if self.totals is None else dict(self.totals.tests)

    def test(self, name: str) -> HypothesisTest:
        """The outcome of one of `SPECIFICATION_TESTS`."""
        if self.data.modifiers is not None:
            return SPECIFICATION_TESTS[name].declined(_MODIFIED)
        if name not in self._tests:
            self._tests[name] = SPECIFICATION_TESTS[name](
                self.equation, self.estimate, self.settings
            )
        return self._tests[name]

    def anderson_rubin(self, alpha: float) -> ConfidenceSet:
        test = self._anderson_rubin
        return ConfidenceSet(alpha, reason=test) if isinstance(test, str) else test.invert(alpha)

    @cached_property
    def _anderson_rubin(self) -> AndersonRubin | str:
        if self.totals is not None:
            return self.totals.anderson_rubin
        if self.data.modifiers is not None:
            return _MODIFIED
        return AndersonRubin.of(self.equation, self.estimate.first_stage)
