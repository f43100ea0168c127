"""Draws of a whole curve's distance from the estimate, which set bands and balls."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeAlias

import numpy as np

from .._base.types import Floats
from .._numerics.linalg import row_blocks
from .draws import CurveDraws
from .posterior import Points, Posterior
from .restricted import Restricted

AnyPosterior: TypeAlias = Posterior | Restricted
_CALIBRATION_DRAWS = 4000


def draw_largest_distances(
    posterior: AnyPosterior, points: Points, mean: Floats, deviation: Floats
) -> Floats:
    """Draws of the largest standardised distance from the mean over the points."""
    largest = np.zeros(_count(posterior))
    for rows, curves in _calibration_curves(posterior, points):
        scale = np.maximum(deviation[rows, None], np.finfo(float).tiny)
        largest = np.maximum(largest, (np.abs(curves - mean[rows, None]) / scale).max(axis=0))
    return largest


def draw_squared_distances(posterior: AnyPosterior, points: Points, mean: Floats) -> Floats:
    """Draws of the mean squared distance from the mean over the points."""
    total = np.zeros(_count(posterior))
    for rows, curves in _calibration_curves(posterior, points):
        total += np.sum((curves - mean[rows, None]) ** 2, axis=0)
    return total / len(points)


def _calibration_curves(posterior: AnyPosterior, points: Points) -> Iterator[tuple[slice, Floats]]:
    draws = draw_curves(posterior, _count(posterior), seed=0, exact=False)
    for rows in row_blocks(len(points), _CALIBRATION_DRAWS):
        yield rows, draws(points[rows])


def _count(posterior: AnyPosterior) -> int:
    return (
        posterior.shaped.draws.shape[1] if isinstance(posterior, Restricted) else _CALIBRATION_DRAWS
    )


def draw_curves(
    posterior: AnyPosterior, size: int, seed: int, *, exact: bool = True
) -> Callable[[Points], Floats]:
    """A function from points to the values of the same ``size`` curves."""
    if isinstance(posterior, Restricted):
        return posterior.curves(size, seed)
    return partial(CurveDraws(posterior, size, seed), exact=exact)
