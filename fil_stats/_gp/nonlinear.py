"""The ways in which a smooth curve most often departs from a line."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from .._linalg import regress, row_blocks
from .._types import Floats
from .kernels import RBF, KernelShape, shape_of
from .support import Accuracy, Support, factor_for

_LENGTH = 0.7
_ACCURACY = Accuracy(1e-4, 1e-4, 150)
_LEADING_SCALE = 0.7


@dataclass(frozen=True)
class NonlinearBasis:
    """The principal components of an RBF prior less its straight lines, the largest first."""

    shape: KernelShape
    pivots: Floats
    mixing: Floats
    slopes: Floats

    @classmethod
    def of(cls, support: Support, threads: int = 1) -> NonlinearBasis:
        shape = shape_of(RBF(), _LENGTH * support.median_distance)
        factor = factor_for(shape, support.covering_points, _ACCURACY, threads)
        sample = support.inputs[support.typical_rows]
        features = factor.features(sample)
        slopes = regress(_line(sample), features)
        features -= _line(sample) @ slopes
        values, vectors = np.linalg.eigh(features.T @ features / len(sample))
        leading = np.flatnonzero(values > 1e-8)[::-1]
        rotation = vectors[:, leading] * (_LEADING_SCALE / np.sqrt(max(values[-1], 1e-8)))
        # An eigenvector's sign is arbitrary, and rounding must not flip what the learner sees.
        skew = (sample.sum(axis=1) + 1) ** 3 @ (features @ rotation)
        rotation *= np.where(skew < 0, -1.0, 1.0)
        # Solving for the rotation once is cheaper than solving for every row's features.
        mixing = solve_triangular(factor.cholesky, rotation, trans="T", lower=True)
        return cls(shape, factor.pivots, mixing, slopes @ rotation)

    def __call__(self, x: Floats, count: int) -> Floats:
        """Up to ``count`` components at the standard inputs ``x``."""
        mixing, slopes = self.mixing[:, :count], self.slopes[:, :count]
        components = np.empty((len(x), mixing.shape[1]))
        for rows in row_blocks(len(x), len(mixing)) if mixing.size else ():
            kernels = self.shape.matrix(x[rows], self.pivots)
            components[rows] = kernels @ mixing - _line(x[rows]) @ slopes
        return components


def count_components(units: int, treatments: int) -> int:
    """More independent rows can support finer detail."""
    return int(np.clip(round(units**0.25), 4, 12)) + 4 * min(treatments - 1, 3)


def _line(x: Floats) -> Floats:
    return np.column_stack([np.ones(len(x)), x])
