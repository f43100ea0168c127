"""A finished fit: the data, the settings and the estimate, as plain values."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._base.runtime import Runtime, count_threads
from ._base.types import Floats
from ._data import Data
from ._estimators.records import Estimate
from ._estimators.settings import Settings
from ._gp.calibration import AnyPosterior
from ._gp.mixture import Mixture
from ._gp.posterior import Functionals, Points, Posterior
from ._gp.restricted import Restricted, Shaped
from ._inference.anderson_rubin import AndersonRubin, ConfidenceSet
from ._inference.catalog import SPECIFICATION_TESTS
from ._inference.control_checks import ControlFunction
from ._inference.effects import average_effects, two_values
from ._inference.hypothesis import HypothesisTest
from ._inference.intervals import EffectDistribution
from ._inference.margin import Margin
from ._inference.regressions import LinearFits
from ._inference.shape import declined_shape_test, shape_test
from ._modifiers.usual_controls import UsualControls
from ._modifiers.variables import are_few
from ._modifiers.varying import VaryingCurve
from ._moments.dependence import Dependence, Units
from ._moments.equation import LocalEquation
from ._moments.solve import KernelTable
from ._numerics.absorb import FixedEffects

NOT_STORED = "it needs every row in memory, and this fit is to a Dask data frame"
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
    margin: Margin | None = None
    regressions: LinearFits | None = None
    """A file of version 1 has neither these nor the margin."""
    absorbed_levels: tuple[int, ...] = ()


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

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def runtime(self) -> Runtime:
        """That of the call that made the fit or, for one that was loaded, the usual."""
        return self.data.memo.get("runtime", lambda: Runtime(count_threads(), progress="auto"))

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

    @cached_property
    def dependence(self) -> Dependence:
        return self.settings.dependence(self.data)

    @property
    def units(self) -> Units:
        if self.totals is not None:
            return Units(self.totals.units, self.totals.effective_units)
        return self.dependence.count(self.data, self.estimate.first_stage.index)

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

    @cached_property
    def _usual_controls(self) -> UsualControls:
        return UsualControls.of(self.data)

    @cached_property
    def points(self) -> Points:
        """The fit's own rows."""
        return self.locate(self.data.treatment, self.data.controls, self.data.modifiers)

    @property
    def absorbed_levels(self) -> tuple[int, ...]:
        if self.totals is not None:
            return self.totals.absorbed_levels
        return tuple(int(codes.max()) + 1 for codes in self.data.absorbed)

    @cached_property
    def fitted(self) -> Floats:
        """The curve, the controls' contribution and any absorbed effects."""
        self.require_rows("each row's fitted value or residual", "call predict() on partitions")
        fitted = self.curve.mean(self.points, self.runtime.threads)
        if not self.data.absorbed:
            return fitted
        effects = FixedEffects(self.data.absorbed, self.data.weights)
        return self.data.outcome - effects.remove(self.data.outcome - fitted, overwrite=True)

    @property
    def errors(self) -> Floats:
        """At the rows of `equation`: the residuals, up to what its projection removes."""
        if self.data.modifiers is None and isinstance(curve := self.curve, Posterior):
            return self.equation.errors(curve)
        return np.asarray((self.data.outcome - self.fitted)[self.estimate.first_stage.index])

    @cached_property
    def equation(self) -> LocalEquation:
        """The rows that gave moments."""
        self.require_rows("this diagnostic")
        textbook = self.estimate.estimator == "2sls" and self.data.modifiers is None
        dependence = self.settings.dependence(self.data, textbook=textbook)
        return self.estimate.rebuild(self.data, dependence, self.runtime.threads)

    @cached_property
    def treatment_values(self) -> list[tuple[float, float] | None]:
        """The low and high values of each treatment that has only two."""
        return [two_values(column) for column in self.data.treatment.T]

    @property
    def steps(self) -> tuple[float, ...]:
        """By how many units each treatment moves in its effect."""
        return tuple(1.0 if pair is None else pair[1] - pair[0] for pair in self.treatment_values)

    @cached_property
    def effects(self) -> Functionals:
        """Each treatment's average effect."""
        if self.totals is not None:
            return self.totals.effects
        return self.average(np.ones(self.nobs) if self.data.weights is None else self.data.weights)

    def average(self, weights: Floats) -> Functionals:
        """Each treatment's effect, averaged over the rows with these weights."""
        shares, inputs = weights / weights.sum(), self.points.inputs
        return average_effects(
            self.posterior, inputs, shares, self.treatment_values, self.runtime.threads
        )

    @cached_property
    def _margin(self) -> Margin | None:
        if self.totals is not None:
            return self.totals.margin
        return Margin.of(self.equation, self.estimate.first_stage, self.errors)

    @property
    def margin(self) -> Margin | None:
        """None for a line, whose averages are all one; and where the instruments have no margin."""
        return None if self.settings.is_linear and self.data.modifiers is None else self._margin

    def at_margin(self, margin: Margin | None) -> EffectDistribution:
        """The effects at a margin or, without one, over all the rows."""
        if margin is None:
            return self.distribution(self.effects)
        return self._beside_robust_set(margin.mixture(self.steps))

    @cached_property
    def coefficients(self) -> Functionals:
        """Each treatment's average effect, then the controls' coefficients."""
        slopes = self.posterior.control_slopes(self.data.controls.shape[1])
        return Functionals.stack([self.effects, slopes])

    @cached_property
    def coefficient_distribution(self) -> EffectDistribution:
        return self.distribution(self.coefficients)

    def distribution(self, functionals: Functionals) -> EffectDistribution:
        """Of functionals that begin with an effect of each treatment."""
        return self._beside_robust_set(self.posterior.marginals(functionals, len(self.steps)))

    def _beside_robust_set(self, mixture: Mixture) -> EffectDistribution:
        weakest = self.estimate.first_stage.strength.f_statistics.min()
        if not (self.estimate.follows_robust_set and EffectDistribution.needs_test(weakest)):
            return EffectDistribution(mixture)
        test = None if isinstance(self._anderson_rubin, str) else self._anderson_rubin
        return EffectDistribution(mixture, test, weakest, self.steps)

    def unidentified(self, alpha: float) -> NDArray[np.bool_]:
        """The treatments whose effects the default method does not bound at this level."""
        count, estimate = self.data.treatment.shape[1], self.estimate
        if estimate.estimator != "default":
            return np.zeros(count, dtype=bool)
        unbounded = np.isinf(self.coefficient_distribution.interval(alpha)[:count]).any(axis=1)
        is_mute = (
            estimate.posterior.slope_errors is None
            and not estimate.first_stage.strength.is_identified
        )
        return np.asarray(unbounded | is_mute)

    @cached_property
    def regressions(self) -> LinearFits | None:
        """The linear fits, with any plain modifiers among their controls."""
        if self.totals is not None:
            return self.totals.regressions
        data = self.data
        equation = LocalEquation.of(
            data, self.settings.dependence(data, textbook=True), self.runtime.threads
        )
        if data.modifiers is not None and are_few(data.modifiers):
            equation = equation.with_added(
                equation.projection.orthonormalize(np.array(data.modifiers, float))
            )
        return LinearFits.of(equation, nested=self.estimate.first_stage.nested)

    @cached_property
    def _tests(self) -> dict[str, HypothesisTest]:
        return {} if self.totals is None else dict(self.totals.tests)

    def test(self, name: str) -> HypothesisTest:
        """The outcome of one of `SPECIFICATION_TESTS`."""
        if self.control is not None and name in self.control.tests:
            return self.control.tests[name]
        if name not in self._tests:
            test = SPECIFICATION_TESTS[name]
            equation = self.equation if self.data.modifiers is None else self._modified_equation
            if equation is None:
                return test.declined(_MODIFIED)
            self._tests[name] = test(equation, self.estimate, self.settings)
        return self._tests[name]

    def prepare_report(self) -> None:
        """Take the passes over the rows that a summary needs, with a progress bar."""
        steps: list[Callable[[], object]] = [partial(self.test, n) for n in SPECIFICATION_TESTS]
        if self.has_uncertainty:
            steps += [lambda: self.coefficients, lambda: self.regressions, lambda: self.margin]
        for step in self.runtime.track(steps, "Summary"):
            step()

    @cached_property
    def tests(self) -> dict[str, HypothesisTest]:
        """Those that a summary reports, with any of the user's own assumptions."""
        tests = {name: self.test(name) for name in SPECIFICATION_TESTS}
        tests |= {} if self.control is None else self.control.tests
        return tests | ({} if self.shaped is None else {"shape": self.own_shape_test})

    @cached_property
    def own_shape_test(self) -> HypothesisTest:
        """Of the shape that the fit assumes."""
        return self.shape_test(self.settings.shape)

    def shape_test(self, shapes: tuple[str, ...]) -> HypothesisTest:
        data = self.data
        if self.has_uncertainty and data.treatment.shape[1] == 1 and data.modifiers is None:
            return shape_test(self.unrestricted, data.treatment[:, 0], shapes)
        return declined_shape_test(
            shapes, "it is for one treatment without modifiers, and a method with intervals"
        )

    @cached_property
    def _modified_equation(self) -> LocalEquation | None:
        dependence = self.settings.dependence(self.data)
        return self.estimate.rebuild_modified(self.data, dependence, self.runtime.threads)

    @property
    def has_robust_set(self) -> bool:
        return not isinstance(self._anderson_rubin, str)

    def anderson_rubin(self, alpha: float, column: int = 0) -> ConfidenceSet:
        test, names = self._anderson_rubin, self.data.names.treatments
        found = (
            ConfidenceSet(alpha, reason=test)
            if isinstance(test, str)
            else test.invert(alpha, column)
        )
        return replace(found, treatment=names[column] if len(names) > 1 else None)

    @cached_property
    def _anderson_rubin(self) -> AndersonRubin | str:
        if self.totals is not None:
            return self.totals.anderson_rubin
        return AndersonRubin.of(self.equation, self.estimate.first_stage)
