"""The ways in which a curve most often departs from a line, from the smoothest on."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.linalg import solve_triangular

from .._base.types import Floats
from .._numerics.grid import tabulate
from .._numerics.linalg import SPANNED, regress, row_blocks
from .._numerics.tall import multiply
from .kernels import RBF, Matern
from .lowrank import KernelFactor
from .support import Accuracy, Support

PILOT_ROWS = 50_000
"""The most rows that choose a resolution. With more, only a lack of fit can raise it."""
_SMOOTH_LENGTH = 0.7
_GRID_TOLERANCE = 1e-2
"""It can be loose, since any functions of the treatment would be valid in the components' place."""


@dataclass(frozen=True)
class NonlinearBasis:
    """The principal components of a prior less its straight lines, the largest first."""

    factor: KernelFactor
    mixing: Floats
    slopes: Floats

    @classmethod
    def smooth(cls, support: Support, threads: int = 1) -> NonlinearBasis:
        """Of an RBF prior, which has about a dozen, each at its own size."""
        accuracy = Accuracy(1e-4, 1e-4, 150)
        (factor,) = support.factors([(RBF(), _SMOOTH_LENGTH)], accuracy, threads)
        return cls.of(support, factor, lambda values: values[:1].clip(1e-8))

    @classmethod
    def fine(cls, support: Support, threads: int = 1, count: int | None = None) -> NonlinearBasis:
        """Of a Matérn prior on the scale of ranks, good for ``count`` or all that the rows can use.

        The variance of the j-th falls only as 1 / j, so that a learner attends to them all.
        """
        accuracy = Accuracy(0.0, 1e-12, 2 * (count or most_components(*support.inputs.shape)))

        def build() -> NonlinearBasis:
            (factor,) = support.factors([(Matern(nu=1.5), 1.0)], accuracy, threads, support.ranks)
            return cls.of(support, factor, lambda values: values * np.arange(1, len(values) + 1))

        return support.memo.get(("fine basis", accuracy), build)

    @classmethod
    def of(
        cls, support: Support, factor: KernelFactor, divisors: Callable[[Floats], Floats] = abs
    ) -> NonlinearBasis:
        """From the components' variances, ``divisors`` gives what to divide them by."""
        sample = support.typical_points
        features = factor.features(sample)
        slopes = regress(_line(sample), features)
        features -= _line(sample) @ slopes
        values, vectors = np.linalg.eigh(features.T @ features / len(sample))
        leading = np.flatnonzero(values > SPANNED)[::-1]
        rotation = vectors[:, leading] / np.sqrt(divisors(values[leading]))
        # An eigenvector's sign is arbitrary, and rounding must not flip what the learner sees.
        skew = (sample.sum(axis=1) + 1) ** 3 @ (features @ rotation)
        rotation *= np.where(skew < 0, -1.0, 1.0)
        # Solving for the rotation once is cheaper than solving for every row's features.
        mixing = solve_triangular(factor.cholesky, rotation, trans="T", lower=True)
        return cls(factor, mixing, slopes @ rotation)

    @property
    def size(self) -> int:
        return int(self.mixing.shape[1])

    def leading(self, count: int, x: Floats) -> NonlinearBasis:
        """The first ``count`` components, each with variance 1 over ``x``."""
        sizes = self.exact(x, count).std(axis=0)
        mixing, slopes = (each[:, :count] / sizes for each in (self.mixing, self.slopes))
        return replace(self, mixing=mixing, slopes=slopes)

    def __call__(self, x: Floats, count: int) -> Floats:
        """Up to ``count`` components at the standard inputs ``x``, from a grid if that is quick."""
        if not min(count, self.size):
            return x[:, :0]
        return tabulate(partial(self.exact, count=count), x, _GRID_TOLERANCE)

    def exact(self, x: Floats, count: int, derivative: int | None = None) -> Floats:
        factor, mixing, slopes = self.factor, self.mixing[:, :count], self.slopes[:, :count]
        if derivative is not None:
            rotation = factor.cholesky.T @ mixing
            return np.asarray(factor.features(x, derivative) @ rotation - slopes[1 + derivative])
        components = np.empty((len(x), mixing.shape[1]))
        for rows in row_blocks(len(x), len(mixing)):
            kernels = factor.shape.matrix(factor.place(x[rows]), factor.pivots)
            components[rows] = multiply(kernels, mixing) - _line(x[rows]) @ slopes
        return components


@dataclass(frozen=True)
class Resolution:
    """How many of a basis's components a fit works with."""

    basis: NonlinearBasis
    count: int


def most_components(rows: int, treatments: int) -> int:
    """The cube root is the rate for a curve with one derivative."""
    return round(2.5 * treatments * float(np.cbrt(min(rows, PILOT_ROWS))))


def count_smooth_components(units: int, treatments: int) -> int:
    """For the estimators that do not choose a resolution."""
    return int(np.clip(round(units**0.25), 4, 12)) + 4 * min(treatments - 1, 3)


def _line(x: Floats) -> Floats:
    return np.column_stack([np.ones(len(x)), x])
