"""What a fit to a Dask data frame stores as its `Totals`, here worked out from rows in memory."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._gp.posterior import Functionals
from .._inference.anderson_rubin import AndersonRubin
from .._inference.catalog import SPECIFICATION_TESTS
from .._inference.hypothesis import HypothesisTest
from .._inference.margin import Margin
from .._inference.regressions import LinearFits
from .._modifiers.variables import are_few
from .._moments.dependence import Units
from .._moments.equation import LocalEquation
from .rows import Rows


class RowTotals:
    """Each answers as the field of `Totals` does, when it is first asked."""

    def __init__(self, rows: Rows) -> None:
        self._rows, self._fit = rows, rows.fit
        self._data, self._stage = rows.fit.data, rows.fit.estimate.first_stage
        self._tests: dict[str, HypothesisTest] = {}

    @cached_property
    def counted(self) -> Units:
        return self._fit.dependence.count(self._data, self._stage.index)

    @property
    def absorbed_levels(self) -> tuple[int, ...]:
        return tuple(int(codes.max()) + 1 for codes in self._data.absorbed)

    @property
    def mean_square(self) -> float:
        return float(np.average(self._rows.residuals**2, weights=self._data.weights))

    @cached_property
    def effects(self) -> Functionals:
        weights = self._data.weights
        return self._rows.average(np.ones(self._data.nobs) if weights is None else weights)

    @cached_property
    def margin(self) -> Margin | None:
        return Margin.of(self._rows.equation, self._stage, self._rows.errors)

    @cached_property
    def anderson_rubin(self) -> AndersonRubin | str:
        return AndersonRubin.of(self._rows.equation, self._stage)

    @cached_property
    def regressions(self) -> LinearFits | None:
        """The linear fits, with any plain modifiers among their controls."""
        data = self._data
        dependence = self._fit.settings.dependence(data, conventional=True)
        equation = LocalEquation.of(data, dependence, self._rows.threads)
        if data.modifiers is not None and are_few(data.modifiers):
            modifiers = equation.projection.orthonormalize(np.array(data.modifiers, float))
            equation = equation.with_added(modifiers)
        return LinearFits.of(equation, nested=self._stage.nested)

    def test(self, name: str) -> HypothesisTest:
        if name not in self._tests:
            test, fit = SPECIFICATION_TESTS[name], self._fit
            self._tests[name] = test(self._rows.equation, fit.estimate, fit.settings)
        return self._tests[name]
