"""Intervals for the treatments' effects, which never contradict the Anderson-Rubin set.

The posterior's intervals already follow Fieller's for the best single instrument. The set tests
every instrument and estimates the noise under its null, so with a weak first stage it can reach
further.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from .._base.memo import Memo
from .._base.types import Floats
from .._gp.mixture import Mixture
from .anderson_rubin import AndersonRubin

HELD_F, _FADED_F = 15.0, 20.0
"""The interval holds the whole set up to the first, and ever less of it up to the second."""
_HALVINGS = 20


@dataclass(frozen=True)
class EffectDistribution:
    """A `Mixture` whose first quantities are the treatments' effects."""

    mixture: Mixture
    test: AndersonRubin | None = None
    """None if the first stage is too strong for it to matter."""
    f_statistic: float = np.inf
    steps: tuple[float, ...] = ()
    """By how many units each effect moves its treatment."""

    @staticmethod
    def needs_test(f_statistic: float) -> bool:
        return f_statistic < _FADED_F

    @property
    def mean(self) -> Floats:
        return self.mixture.mean

    @property
    def deviation(self) -> Floats:
        return self.mixture.deviation

    @cached_property
    def _memo(self) -> Memo:
        return Memo()

    def interval(self, alpha: float) -> Floats:
        return self._memo.get("interval", partial(self._interval, alpha), alpha).copy()

    def _interval(self, alpha: float) -> Floats:
        ends = self.mixture.interval(alpha)
        for j in range(len(self.steps) if self.test else 0):
            reach = self._reach(j, alpha, ends[j])
            ends[j] = min(ends[j, 0], reach[0]), max(ends[j, 1], reach[1])
        return self.mixture.within_limits(ends)

    def pvalue(self) -> Floats:
        pvalues = self.mixture.pvalue()
        for j in range(len(self.steps) if self.test else 0):
            low, high = np.log(max(pvalues[j], 1e-16) * (1 + 1e-4)), 0.0
            if low < high and self._holds_zero(j, low):
                for _ in range(_HALVINGS):
                    middle = (low + high) / 2
                    low, high = (middle, high) if self._holds_zero(j, middle) else (low, middle)
                pvalues[j] = np.exp(low)
        return pvalues

    def _holds_zero(self, j: int, log_alpha: float) -> bool:
        mixture = self.mixture.interval(alpha := float(np.exp(log_alpha)))[j]
        reach = self._reach(j, alpha, mixture)
        return bool(min(reach[0], mixture[0]) <= 0 <= max(reach[1], mixture[1]))

    def _reach(self, j: int, alpha: float, ends: Floats) -> Floats:
        """From ``ends`` toward the set's, on a scale that makes infinity a finite way off."""
        assert self.test is not None
        if not (intervals := self.test.invert(alpha, j).intervals):
            return ends
        hull = self.steps[j] * np.array([intervals[0][0], intervals[-1][1]])
        share = (_FADED_F - self.f_statistic) / (_FADED_F - HELD_F)
        if share >= 1:
            return np.asarray(hull)
        mean, deviation = self.mean[j], self.deviation[j]
        own, theirs = (np.arctan((each - mean) / deviation) for each in (ends, hull))
        return np.asarray(mean + deviation * np.tan(own + share * (theirs - own)))
