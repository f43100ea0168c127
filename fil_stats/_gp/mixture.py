"""Marginal distributions of an averaged fit."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from .._base.types import Floats

_MAX_STEPS = 100
_HALVINGS = 40
_TINY = 1e-300


@dataclass(frozen=True)
class Mixture:
    """For each of m quantities, a mixture of normals with shared ``weights``.

    The noise scale was estimated with ``dof`` degrees of freedom. Tail probabilities are therefore
    mapped from the normal to Student's t, which is exact for a single component.
    """

    weights: Floats
    means: Floats
    """``(m, components)``"""
    deviations: Floats
    dof: float
    stretch: Callable[[Floats], Floats] | None = None
    """From each quantity's critical value, factors ``(2, m)`` for its interval's two sides."""

    @property
    def mean(self) -> Floats:
        return self.means @ self.weights

    @property
    def deviation(self) -> Floats:
        spread = self.means - self.mean[:, None]
        return np.sqrt((self.deviations**2 + spread**2) @ self.weights)

    def interval(self, alpha: float) -> Floats:
        """Equal-tailed intervals, ``(m, 2)``."""
        score = float(stdtrit(self.dof, alpha / 2))
        ends = self._ends(score)
        if self.stretch is not None:
            ends = self.mean + (ends - self.mean) * self.stretch(np.full(len(self.means), -score))
        return np.asarray(ends.T)

    def pvalue(self) -> Floats:
        """The ``alpha`` at which an end of the interval touches zero."""
        score = self._score(np.zeros(len(self.means)))
        if self.stretch is not None:
            mean, rows = self.mean, np.arange(len(score))
            low, high = np.zeros(len(score)), np.minimum(1e3 * score + 1, 1e12)
            for _ in range(_HALVINGS):
                score = np.sinh((np.arcsinh(low) + np.arcsinh(high)) / 2)
                factor = self.stretch(score)[(mean < 0).astype(int), rows].clip(1e-12)
                beyond = self._score(mean - mean / factor) > score
                low, high = np.where(beyond, score, low), np.where(beyond, high, score)
        return np.asarray(2 * stdtr(self.dof, -score))

    def within_limits(self, ends: Floats) -> Floats:
        """Intervals, cut to the values that each quantity can take."""
        return ends

    def _ends(self, score: float) -> Floats:
        lower = _lower_quantile(self.weights, self.means, self.deviations, score)
        upper = -_lower_quantile(self.weights, -self.means, self.deviations, score)
        return np.array([lower, upper])

    def _score(self, values: Floats) -> Floats:
        """The critical value at which the unstretched interval reaches each of ``values``."""
        scores = (self.means - values[:, None]) / np.maximum(self.deviations, _TINY)
        # The other tail is the smaller only if both are large, and then subtracting loses nothing.
        tail = ndtr(scores * np.where(scores @ self.weights > 0, -1, 1)[:, None]) @ self.weights
        tail = np.minimum(tail, 1 - tail)
        far = np.abs(scores).min(axis=1)
        return np.asarray(np.where(tail > _TINY, -ndtri(np.maximum(tail, _TINY)), far))


def _lower_quantile(weights: Floats, means: Floats, deviations: Floats, score: float) -> Floats:
    """Solve ``sum(w * ndtr((q - m) / s)) = ndtr(score)`` by Newton steps inside a bracket."""
    each = means + score * deviations
    low, high = each.min(axis=1), each.max(axis=1)
    level = ndtr(score)
    if level < _TINY:
        return np.asarray(low)
    deviations = np.maximum(deviations, _TINY)
    tolerance = 1e-10 * (deviations @ weights)
    point = each @ weights
    active = np.flatnonzero(high - low > tolerance)
    for _ in range(_MAX_STEPS):
        if not active.size:
            break
        now, scale = point[active], deviations[active]
        scores = np.clip((now[:, None] - means[active]) / scale, -40, 40)
        excess = ndtr(scores) @ weights - level
        density = (np.exp(-0.5 * scores**2) / scale) @ weights / np.sqrt(2 * np.pi)
        low[active] = np.where(excess < 0, now, low[active])
        high[active] = np.where(excess < 0, high[active], now)
        with np.errstate(over="ignore"):
            step = now - excess / np.maximum(density, _TINY)
        inside = (step >= low[active]) & (step <= high[active])
        point[active] = np.where(inside, step, (low[active] + high[active]) / 2)
        active = active[np.abs(point[active] - now) > tolerance[active]]
    return point
