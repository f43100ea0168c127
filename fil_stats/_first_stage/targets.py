"""What the learner is asked to predict."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from .._factoring import Accuracy, factor_for
from .._frame import Frame
from .._kernels import RBF, Shape, shape_of
from .._linalg import regress, row_blocks
from .._types import Floats

_LENGTH = 0.7
_ACCURACY = Accuracy(1e-4, 1e-4, 150)
_LEADING_SCALE = 0.7
_OUTCOME_SCALE = 0.5
_PROBES = 8


@dataclass(frozen=True)
class Targets:
    """The standard treatments, then curved functions of them, and last the outcome."""

    columns: Floats
    extra: Floats
    """The same for rows without an outcome, whose last column is zero."""
    mixing: Floats
    """Maps ``columns`` to independent GP draws and, last, the outcome."""


@dataclass(frozen=True)
class Bends:
    """Combinations of kernel functions less their straight lines, at any standard inputs."""

    shape: Shape
    pivots: Floats
    mixing: Floats
    slopes: Floats

    def __call__(self, x: Floats) -> Floats:
        components = np.empty((len(x), self.mixing.shape[1]))
        for rows in row_blocks(len(x)):
            kernels = self.shape.matrix(x[rows], self.pivots)
            components[rows] = kernels @ self.mixing - _line(x[rows]) @ self.slopes
        return components


def build_targets(
    frame: Frame, rng: np.random.Generator, extra: Floats | None = None, *, curved: bool = True
) -> Targets:
    """Use the principal components of GP draws, which carry what very many draws would."""
    n, d = frame.inputs.shape
    x = frame.inputs if extra is None else np.vstack([frame.inputs, frame.input_scaling(extra)])
    columns = curved_components(frame, x, count_components(frame) if curved else 0)
    variance = d + np.einsum("ij,ij->", columns, columns) / len(x)
    columns = np.column_stack([x, columns, np.zeros(len(x))])
    columns[:n, -1] = (frame.outcome - frame.outcome.mean()) * _OUTCOME_SCALE / frame.outcome_scale
    mixing = np.zeros((columns.shape[1], _PROBES + 1))
    draws = rng.standard_normal((columns.shape[1] - 1, _PROBES))
    mixing[:-1, :-1] = draws / np.sqrt(variance)
    mixing[-1, -1] = 1 / _OUTCOME_SCALE
    return Targets(columns[:n], columns[n:], mixing)


def count_components(frame: Frame) -> int:
    """More rows can support finer detail."""
    return int(np.clip(round(frame.noise.units**0.25), 4, 12)) + 4 * min(frame.n_treatments - 1, 3)


def curved_components(frame: Frame, x: Floats, count: int) -> Floats:
    """At standard inputs ``x``, the leading components of an RBF prior less its straight lines."""
    bends = find_bends(frame, count)
    return np.empty((len(x), 0)) if bends is None else bends(x)


def find_bends(frame: Frame, count: int) -> Bends | None:
    """Up to ``count`` leading components; None if there are none."""
    if not count:
        return None
    shape = shape_of(RBF(), _LENGTH * frame.median_distance)
    factor = factor_for(shape, frame.covering_points, _ACCURACY, frame.noise.threads)
    sample = frame.inputs[frame.typical_rows]
    features = factor.features(sample)
    slopes = regress(_line(sample), features)
    features -= _line(sample) @ slopes
    values, vectors = np.linalg.eigh(features.T @ features / len(sample))
    leading = np.flatnonzero(values > 1e-8)[::-1][:count]
    if not len(leading):
        return None
    rotation = vectors[:, leading] * (_LEADING_SCALE / np.sqrt(values[-1]))
    # An eigenvector's sign is arbitrary, and rounding must not flip what the learner sees.
    skew = (sample.sum(axis=1) + 1) ** 3 @ (features @ rotation)
    rotation *= np.where(skew < 0, -1.0, 1.0)
    # Solving for the rotation once is cheaper than solving for every row's features.
    mixing = solve_triangular(factor.cholesky, rotation, trans="T", lower=True)
    return Bends(shape, factor.pivots, mixing, slopes @ rotation)


def _line(x: Floats) -> Floats:
    return np.column_stack([np.ones(len(x)), x])
