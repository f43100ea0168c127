"""Marginal distributions of an averaged fit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from .._types import Floats

_MAX_STEPS = 100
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
        lower = _lower_quantile(self.weights, self.means, self.deviations, score)
        upper = -_lower_quantile(self.weights, -self.means, self.deviations, score)
        return np.column_stack([lower, upper])

    def pvalue(self) -> Floats:
        """The ``alpha`` at which an end of the interval touches zero."""
        scores = self.means / np.maximum(self.deviations, _TINY)
        tail = np.minimum(ndtr(scores) @ self.weights, ndtr(-scores) @ self.weights)
        score = np.where(tail > _TINY, ndtri(np.maximum(tail, _TINY)), -np.abs(scores).min(axis=1))
        return np.asarray(2 * stdtr(self.dof, score))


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
