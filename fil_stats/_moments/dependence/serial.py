"""Rows at nearby times."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..._base.types import Floats, Ints
from ..._data.columns import counted
from ..._data.records import Data
from ..._data.source import Source
from ..sums import Columns, Moments, RowMoments
from .independent import FEW_UNITS, Dependence, Units, grouped_correction


@dataclass(frozen=True)
class Serial(Dependence):
    """Rows at nearby times are dependent: Newey-West or, where times repeat, Driscoll-Kraay."""

    name = "hac"
    arguments = ("time", "lags")

    lags: int = 0

    @classmethod
    def read(cls, source: Source, given: Mapping[str, Any]) -> Data:
        if given["time"] is None:
            return replace(source.data, times=np.arange(source.data.nobs))
        return source.with_dependence(None, given["time"])

    @classmethod
    def of(cls, data: Data, lags: int | None, *, conventional: bool) -> Self:
        """By default the window is 1.3 times the root of the times (Lazarus and others, 2018)."""
        times = _count_times(data)
        if lags is not None and lags > times - 2:
            raise ValueError(
                f"lags is {lags}, but there are {times:,} times; give at most {times - 2:,}"
            )
        return cls(conventional, round(1.3 * times**0.5) - 1 if lags is None else lags)

    def labels(self, data: Data) -> tuple[Ints, ...]:
        assert data.times is not None
        return (data.times,)

    def given(self, data: Data) -> dict[str, Any]:
        return {"time": data.times}

    def count(self, data: Data, rows: Ints | slice) -> Units:
        return Units(times := _count_times(data), times)

    def describe(self, data: Data, units: Units) -> str:
        kind = "Newey-West" if units.number == data.nobs else "Driscoll-Kraay"
        order = data.names.time or "the rows' order"
        return f"hac, {kind} with {counted(self.lags, 'lag')}, by {order}"

    def caution(self, units: Units) -> str | None:
        if units.number >= FEW_UNITS:
            return None
        return (
            f"There are few times ({units.number}), and errors with cov_type='hac' rest on their "
            "number. Intervals may be too narrow; with many units, cluster by unit instead."
        )

    @property
    def has_safer_form(self) -> bool:
        return True

    def units(self, moments: Moments) -> int:
        """Bartlett's estimate varies as one from this many independent stretches would."""
        times, span = moments.count((0,)), self.lags + 1
        return max(round(3 * times * span / (2 * span**2 + 1)), 2)

    def blocks(self, labels: Sequence[Ints], folds: int) -> list[Ints]:
        times = int(labels[0].max()) + 1
        return [labels[0] * min(max(times // (self.lags + 1), folds), times) // times]

    def covariance(
        self, moments: Moments, blocks: Sequence[Columns], residuals: Sequence[Columns]
    ) -> Floats:
        """The weights ``1 - lag / (lags + 1)`` are the overlaps of moving sums."""
        assert isinstance(moments, RowMoments)
        totals, span = moments.score_totals(blocks, residuals, moments.labels[0]), self.lags + 1
        running = np.pad(totals, [(span, span - 1), (0, 0)]).cumsum(axis=0)
        moving = running[span:] - running[:-span]
        return np.asarray(moving.T @ moving / span)

    def dof(self, moments: Moments, parameters: int) -> int:
        times, rows = moments.count((0,)), super().dof(moments, parameters)
        if self.conventional:
            return rows if times == moments.nobs else times - 1
        return min(self.units(moments) - 1, rows)

    def correction(self, moments: Moments, parameters: int) -> float:
        """Scores that sum to zero lose the share of their variance that the window spans."""
        times, span = moments.count((0,)), self.lags + 1
        lost = (
            0.0 if self.conventional else span / times - (span**2 - 1) / (3 * times**2) - 1 / times
        )
        return grouped_correction(times, moments.nobs, parameters) / (1 - lost)


def _count_times(data: Data) -> int:
    assert data.times is not None
    return int(data.times.max()) + 1
