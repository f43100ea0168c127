"""A fit's effects and tests, the same whether its rows are in memory or were summed on Dask."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.runtime import Runtime, count_threads
from .._fit import Fit
from .._gp.mixture import Mixture
from .._gp.posterior import Functionals
from .._inference.anderson_rubin import ConfidenceSet
from .._inference.catalog import SPECIFICATION_TESTS
from .._inference.hypothesis import HypothesisTest
from .._inference.intervals import EffectDistribution
from .._inference.margin import Margin
from .._inference.shape import declined_shape_test, shape_test
from .estimands import Estimand, own_margin
from .rows import Rows
from .totals import RowTotals


class Analysis:
    """It keeps what it has worked out. A copy or a pickle keeps only the fit."""

    def __init__(self, fit: Fit, runtime: Runtime | None = None) -> None:
        self.fit, self.data, self.settings, self.estimate = (
            fit,
            fit.data,
            fit.settings,
            fit.estimate,
        )
        self.runtime = runtime or Runtime(count_threads(), progress="auto")
        self.rows = Rows(fit, self.runtime.threads)
        self.totals = fit.totals or RowTotals(self.rows)

    def __reduce__(self) -> tuple[Any, ...]:
        return Analysis, (self.fit,)

    def with_parts(self, **parts: Any) -> Analysis:
        """That of the same fit with some fields changed."""
        return Analysis(replace(self.fit, **parts), self.runtime)

    def prepare_report(self) -> None:
        """Take the passes over the rows that a summary needs, with a progress bar."""
        steps: list[Callable[[], object]] = [partial(self.test, n) for n in SPECIFICATION_TESTS]
        if self.fit.has_uncertainty:
            steps += [lambda: self.coefficients, lambda: self.totals.regressions]
            steps += [lambda: self.margin]
        for step in self.runtime.track(steps, "Summary"):
            step()

    # Effects

    def effect(self, estimand: Estimand) -> EffectDistribution:
        return self._beside_robust_set(estimand.mixture(self.rows, self.totals))

    @property
    def margin(self) -> Margin | None:
        return own_margin(self.rows, self.totals)

    @cached_property
    def coefficients(self) -> Functionals:
        """Each treatment's average effect, then the controls' coefficients."""
        slopes = self.fit.posterior.control_slopes(self.data.controls.shape[1])
        return Functionals.stack([self.totals.effects, slopes])

    @cached_property
    def coefficient_distribution(self) -> EffectDistribution:
        mixture = self.fit.posterior.marginals(self.coefficients, len(self.rows.steps))
        return self._beside_robust_set(mixture)

    def _beside_robust_set(self, mixture: Mixture) -> EffectDistribution:
        weakest = self.estimate.first_stage.strength.f_statistics.min()
        if not (self.estimate.follows_robust_set and EffectDistribution.needs_test(weakest)):
            return EffectDistribution(mixture)
        test = self.totals.anderson_rubin
        return EffectDistribution(
            mixture, None if isinstance(test, str) else test, weakest, self.rows.steps
        )

    def unidentified(self, alpha: float) -> NDArray[np.bool_]:
        """The treatments whose effects the default method does not bound at this level."""
        count, estimate = self.data.treatment.shape[1], self.estimate
        if estimate.estimator != "default":
            return np.zeros(count, dtype=bool)
        unbounded = np.isinf(self.coefficient_distribution.interval(alpha)[:count]).any(axis=1)
        rests_on_prior = (
            estimate.posterior.slope_errors is None
            and not estimate.first_stage.strength.is_identified
        )
        return np.asarray(unbounded | rests_on_prior)

    # Tests

    def test(self, name: str) -> HypothesisTest:
        """One of `SPECIFICATION_TESTS`, or of a control function's own."""
        own = {} if self.fit.control is None else self.fit.control.tests
        return own[name] if name in own else self.totals.test(name)

    @cached_property
    def tests(self) -> dict[str, HypothesisTest]:
        """Those that a summary reports, with any of the user's own assumptions."""
        tests = {name: self.test(name) for name in SPECIFICATION_TESTS}
        tests |= {} if self.fit.control is None else self.fit.control.tests
        return tests | ({} if self.fit.shaped is None else {"shape": self.own_shape_test})

    @cached_property
    def own_shape_test(self) -> HypothesisTest:
        """Of the shape that the fit assumes."""
        return self.shape_test(self.settings.shape)

    def shape_test(self, shapes: tuple[str, ...]) -> HypothesisTest:
        data = self.data
        if self.fit.has_uncertainty and data.treatment.shape[1] == 1 and data.modifiers is None:
            return shape_test(self.fit.unrestricted, data.treatment[:, 0], shapes)
        return declined_shape_test(
            shapes, "it is for one treatment without modifiers, and a method with intervals"
        )

    @property
    def has_robust_set(self) -> bool:
        return not isinstance(self.totals.anderson_rubin, str)

    def anderson_rubin(self, alpha: float, column: int = 0) -> ConfidenceSet:
        test, names = self.totals.anderson_rubin, self.data.names.treatments
        found = (
            ConfidenceSet(alpha, reason=test)
            if isinstance(test, str)
            else test.invert(alpha, column)
        )
        return replace(found, treatment=names[column] if len(names) > 1 else None)
