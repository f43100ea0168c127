"""Where the curve's inputs lie: the points over which a kernel is factored, and how accurately."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from .._base.memo import Memo
from .._base.types import Floats, Ints
from .kernels import Kernel, KernelShape, median_distance, shape_of
from .lowrank import KernelFactor, factorize
from .warp import Warp

_TYPICAL_POINTS = 1000
_BULK_POINTS = 2000
_TAIL_POINTS = 12
_FILLED_POINTS = 200


@dataclass(frozen=True)
class Accuracy:
    """When a factor is good enough: a share of the prior variance left out, or a rank."""

    smooth_tolerance: float
    matern_tolerance: float
    max_rank: int
    reach: float = 1.0
    """Smooth kernels are factored over the data stretched by this much, as they extrapolate."""


GIVEN_ACCURACY = Accuracy(1e-13, 1e-6, 1000, reach=1.5)
GRID_ACCURACY = Accuracy(1e-8, 1e-4, 250)


@dataclass(frozen=True)
class Support:
    """The standard inputs of the rows in memory, with the summaries that kernels are fitted to."""

    inputs: Floats
    weights: Floats | None

    @cached_property
    def memo(self) -> Memo:
        return Memo()

    @cached_property
    def typical_rows(self) -> Ints:
        return typical_rows(self.inputs)

    @cached_property
    def typical_points(self) -> Floats:
        return typical_points(self.inputs)

    @cached_property
    def median_distance(self) -> Floats:
        return median_distance(self.inputs, self.weights)

    @cached_property
    def ranks(self) -> Warp:
        x = self.inputs
        return Warp.to_ranks(np.vstack([self.typical_points, x.min(axis=0), x.max(axis=0)]))

    def factors(
        self,
        menu: Sequence[tuple[Kernel, float]],
        accuracy: Accuracy,
        threads: int,
        warp: Warp | None = None,
    ) -> list[KernelFactor]:
        """Kernels at lengthscales in median distances, on the inputs' own scale or a warp's."""
        if warp is None:
            median, points = self.median_distance, self.covering_points
        else:
            measure = partial(median_distance, warp(self.typical_points))
            median, points = self.memo.get("median", measure, warp), warp(self.covering_points)

        def build(kernel: Kernel, length: float) -> KernelFactor:
            shape = shape_of(kernel, length * median)
            return replace(factor_for(shape, points, accuracy, threads), warp=warp)

        scale = None if warp is None else warp.key
        return [self.memo.get((*each, accuracy, scale), partial(build, *each)) for each in menu]

    @cached_property
    def covering_points(self) -> Floats:
        return covering_points(self.inputs)


def factor_for(
    shape: KernelShape, points: Floats, accuracy: Accuracy, threads: int = 1
) -> KernelFactor:
    """Factor a kernel over ``points``, which come from `covering_points`."""
    if shape.family.startswith("matern"):
        return factorize(shape, points, accuracy.matern_tolerance, accuracy.max_rank, threads)
    if accuracy.reach > 1:
        middle = (points.min(axis=0) + points.max(axis=0)) / 2
        some = points[:: 1 + len(points) // _FILLED_POINTS]
        points = np.vstack([points, middle + accuracy.reach * (some - middle)])
    return factorize(shape, points, accuracy.smooth_tolerance, accuracy.max_rank, threads)


def covering_points(x: Floats) -> Floats:
    """A bounded set of points that stands for the rows: the bulk, the tails and the gaps.

    Slopes at a discrete treatment's values depend on the curve between them, so gaps are filled.
    """
    if len(x) > _BULK_POINTS and x.shape[1] == 1:
        x = np.sort(x, axis=0)
        x = np.vstack([x[spaced(len(x), _BULK_POINTS)], x[:_TAIL_POINTS], x[-_TAIL_POINTS:]])
    elif len(x) > _BULK_POINTS:
        order = np.argpartition(x, (_TAIL_POINTS, len(x) - _TAIL_POINTS), axis=0)
        ends = np.concatenate([order[:_TAIL_POINTS], order[-_TAIL_POINTS:]]).ravel()
        x = x[np.concatenate([typical_rows(x, _BULK_POINTS), ends])]
    x = _distinct(x)
    if len(x) >= _FILLED_POINTS:
        return x
    partners = np.roll(x, -1, axis=0)[:-1]
    steps = np.linspace(-0.1, 1.1, 2 + _FILLED_POINTS // len(x))[:, None, None]
    return np.vstack([x, *(x[:-1] + steps * (partners - x[:-1]))])


def typical_rows(x: Floats, count: int = _TYPICAL_POINTS) -> Ints:
    """Rows evenly spaced in sorted order: a sample that does not depend on the rows' order."""
    if len(x) <= count:
        return np.arange(len(x))
    return sorted_order(list(x.T))[spaced(len(x), count)]


def sorted_order(columns: Sequence[Floats]) -> Ints:
    """By the last column. Sorting by the others too is far slower, and needed only for its ties."""
    is_enough = len(columns) == 1 or np.diff(np.sort(columns[-1])).all()
    return np.argsort(columns[-1]) if is_enough else np.lexsort(columns)


def typical_points(x: Floats) -> Floats:
    """``x`` at its `typical_rows`. Sorting one column is faster than finding its order."""
    if x.shape[1] == 1 and len(x) > _TYPICAL_POINTS:
        return np.sort(x, axis=0)[spaced(len(x), _TYPICAL_POINTS)]
    return x[typical_rows(x)]


def spaced(total: int, count: int) -> Ints:
    """The middles of ``count`` equal stretches of ``range(total)``."""
    return (2 * np.arange(count) + 1) * total // (2 * count)


def is_saturated(x: Floats) -> bool:
    """Whether a straight line passes through any values at the distinct rows of ``x``."""
    if len(x) > _TYPICAL_POINTS and not is_saturated(x[:_TYPICAL_POINTS]):
        return False
    for _ in range(x.shape[1] + 1):
        x = x[np.any(x != x[:1], axis=1)]
    return not len(x)


def _distinct(x: Floats) -> Floats:
    x = x[np.lexsort(x.T[::-1])]
    return np.asarray(x[np.r_[True, np.any(x[1:] != x[:-1], axis=1)]])
