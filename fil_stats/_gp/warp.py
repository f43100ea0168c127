"""Smooth, increasing changes of scale, on which one lengthscale suits the whole curve."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtri

from .._base.types import Floats

_TAIL = 0.01
"""The share of the rows at each end over which the scale stops stretching."""


@dataclass(frozen=True)
class Warp:
    """For each column, ``slope * x + sum(weights * asinh((x - centers) / widths))``."""

    slopes: Floats
    weights: Floats
    centers: Floats
    widths: Floats

    @classmethod
    def to_ranks(cls, x: Floats) -> Warp:
        """The closest to the normal scores of the rows of ``x``.

        The centers are a column's least, middle and greatest values. An end's term acts as a
        logarithm, which suits a skewed or bounded column, and the middle one draws in long tails.
        """
        return cls(*map(np.array, zip(*map(_fit_column, x.T), strict=True)))

    @classmethod
    def around(cls, x: Floats, mass: Floats, width: float) -> Warp:
        """One that stretches standard columns at the median of ``mass``, as at a jump or a kink."""
        order = np.argsort(x, axis=0, kind="stable")
        running, columns = np.cumsum(mass[order], axis=0), np.arange(x.shape[1])
        centers = x[order[np.argmax(running >= running[-1] / 2, axis=0), columns], columns]
        spreads = np.arcsinh((x - centers) / width).std(axis=0).clip(np.finfo(float).eps)
        ones = np.ones((len(columns), 1))
        return cls(ones[:, 0], ones / spreads[:, None], centers[:, None], width * ones)

    @property
    def key(self) -> bytes:
        """The same for a copy, as in a fit that was loaded."""
        return b"".join(a.tobytes() for a in (self.slopes, self.weights, self.centers, self.widths))

    def __call__(self, x: Floats) -> Floats:
        terms = np.arcsinh((x[:, :, None] - self.centers) / self.widths)
        return np.asarray(self.slopes * x + np.einsum("ijk,jk->ij", terms, self.weights))

    def rate(self, x: Floats, column: int) -> Floats:
        """The derivative in one column."""
        distances = np.hypot(x[:, [column]] - self.centers[column], self.widths[column])
        return np.asarray(self.slopes[column] + (1 / distances) @ self.weights[column])


def _fit_column(column: Floats) -> tuple[float, Floats, Floats, Floats]:
    """Rows at either end are left out, so that a mass of zeros does not take up the scale."""
    low, high = column.min(), column.max()
    inside = np.sort(column[(low < column) & (column < high)])
    if len(values := np.unique(inside)) < 3:
        return 1.0, np.zeros(3), np.zeros(3), np.ones(3)
    near_low, middle, near_high = np.quantile(inside, [_TAIL, 0.5, 1 - _TAIL])
    centers = np.array([low, middle, high])
    widths = np.array([near_low - low, np.median(np.abs(values - middle)), high - near_high])
    ranks = inside.searchsorted(inside, "left") + inside.searchsorted(inside, "right")
    design = np.column_stack([inside, np.arcsinh((inside[:, None] - centers) / widths)])
    scores = ndtri(ranks / (2 * len(inside)))
    slope, *weights = nnls(design - design.mean(axis=0), scores)[0]
    return float(slope), np.array(weights), centers, widths
