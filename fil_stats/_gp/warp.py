"""Smooth, increasing changes of scale, on which one lengthscale suits the whole curve."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtri

from .._types import Floats

_TAIL = 0.01
"""The share of the rows at each end over which the scale stops stretching."""
_FOCI = 5
_UNFOCUSED = 0.3
"""The slope that keeps a scale from flattening far from the detail."""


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
    def around(cls, x: Floats, mass: Floats, share: float) -> Warp:
        """One that stretches standard columns where ``mass`` lies, as at a jump or a kink.

        The centers are quantiles of the mass, and each term is as wide as a ``share`` of the rows.
        """
        levels, half = (np.arange(_FOCI) + 0.5) / _FOCI, int(share * len(x) / 2) + 1
        order = np.argsort(x, axis=0, kind="stable")
        ordered, running = np.take_along_axis(x, order, axis=0).T, np.cumsum(mass[order], axis=0)
        at = np.array([each.searchsorted(levels * each[-1]) for each in running.T])
        below, centers, above = (
            np.take_along_axis(ordered, (at + step).clip(0, len(x) - 1), axis=1)
            for step in (-half, 0, half)
        )
        widths = np.maximum(above - below, share / 2) / 2
        bare = cls(np.zeros(len(centers)), np.ones_like(centers), centers, widths)
        weights = bare.weights / bare(x).std(axis=0)[:, None]
        return cls(np.full(len(centers), _UNFOCUSED), weights, centers, widths)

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
