"""A finished fit: the data, the settings and the estimate, as plain values."""

from __future__ import annotations

from dataclasses import dataclass

from ._base.types import Floats
from ._data import Data
from ._estimators.records import Estimate
from ._estimators.settings import Settings
from ._gp.calibration import AnyPosterior
from ._gp.posterior import Functionals, Posterior
from ._gp.restricted import Restricted, Shaped
from ._inference.anderson_rubin import AndersonRubin
from ._inference.control_checks import ControlFunction
from ._inference.hypothesis import HypothesisTest
from ._inference.margin import Margin
from ._inference.regressions import LinearFits
from ._modifiers.varying import VaryingCurve
from ._moments.dependence import Dependence, Units
from ._moments.solve import KernelTable

NOT_STORED = "it needs every row in memory, and this fit is to a Dask data frame"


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
    margin: Margin | None = None
    regressions: LinearFits | None = None
    """A file of version 1 has neither these nor the margin."""
    absorbed_levels: tuple[int, ...] = ()

    @property
    def counted(self) -> Units:
        return Units(self.units, self.effective_units)

    def test(self, name: str) -> HypothesisTest:
        return self.tests[name]


@dataclass(frozen=True)
class Sensitivity:
    """What the controls' added terms changed. Each array has a row without them and one with."""

    f_statistics: Floats
    estimates: Floats
    """The average effects, and then those at the instruments' margin."""
    errors: Floats


@dataclass(frozen=True)
class Fit:
    """All that the results derive from, and all that a saved file holds."""

    data: Data
    settings: Settings
    estimate: Estimate
    totals: Totals | None = None
    """With these, ``data`` is only a sample of the rows, and the first stage keeps none."""
    sensitivity: Sensitivity | None = None
    control: ControlFunction | None = None
    shaped: Shaped | None = None
    """With either, ``estimate`` is the fit without them, which the instruments' tests still use."""

    @property
    def unrestricted(self) -> Posterior:
        """The posterior before any shape."""
        return (self.control or self.estimate).posterior

    @property
    def posterior(self) -> AnyPosterior:
        """Under all that the user assumed."""
        free = self.unrestricted
        return free if self.shaped is None else Restricted(free, self.shaped)

    @property
    def curve(self) -> AnyPosterior | VaryingCurve:
        return self.posterior if self.has_uncertainty else self.estimate.curve

    @property
    def models(self) -> KernelTable:
        return (self.control or self.estimate).models

    @property
    def is_two_stage(self) -> bool:
        """Whether the curve is the line of two-stage least squares itself."""
        is_plain = self.data.modifiers is None and not (self.control or self.shaped)
        return self.estimate.estimator == "2sls" and is_plain

    @property
    def nobs(self) -> int:
        return self.data.nobs if self.totals is None else self.totals.nobs

    @property
    def names(self) -> list[str]:
        """Of the coefficients: the treatments, then the controls."""
        return [*self.data.names.treatments, *self.data.names.controls]

    @property
    def has_uncertainty(self) -> bool:
        return self.estimate.has_uncertainty

    @property
    def dependence(self) -> Dependence:
        return self.settings.dependence(self.data)
