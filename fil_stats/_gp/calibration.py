"""Draws of a whole curve's distance from the estimate, which set bands and balls."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import TypeAlias

import numpy as np

from .._base.types import Floats
from .._numerics.linalg import row_blocks
from .draws import CurveDraws
from .posterior import Points, Posterior
from .restricted import Restricted

AnyPosterior: TypeAlias = Posterior | Restricted
_DRAWS = 4000


def draw_largest_distances(
    posterior: AnyPosterior, points: Points, mean: Floats, deviation: Floats
) -> Floats:
    """Draws of the largest standardised distance from the mean over the points."""
    scale = np.maximum(deviation, np.finfo(float).tiny)[:, None]
    blocks = _errors(posterior, points, mean)
    maxima = ((np.abs(errors) / scale[rows]).max(axis=0) for rows, errors in blocks)
    return np.asarray(reduce(np.maximum, maxima))


def draw_squared_distances(posterior: AnyPosterior, points: Points, mean: Floats) -> Floats:
    """Draws of the mean squared distance from the mean over the points."""
    total = sum(np.sum(errors**2, axis=0) for _, errors in _errors(posterior, points, mean))
    return np.asarray(total / len(points))


def _errors(
    posterior: AnyPosterior, points: Points, mean: Floats
) -> Iterator[tuple[slice, Floats]]:
    """Drawn curves less the mean, a block of rows at a time."""
    size = posterior.shaped.draws.shape[1] if isinstance(posterior, Restricted) else _DRAWS
    draws = draw_curves(posterior, size, seed=0, exact=False)
    for rows in row_blocks(len(points), _DRAWS):
        yield rows, draws(points[rows]) - mean[rows, None]


def draw_curves(
    posterior: AnyPosterior, size: int, seed: int, *, exact: bool = True
) -> Callable[[Points], Floats]:
    """A function from points to the values of the same ``size`` curves."""
    if isinstance(posterior, Restricted):
        return posterior.curves(size, seed)
    return partial(CurveDraws(posterior, size, seed), exact=exact)
