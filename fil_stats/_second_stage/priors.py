"""The candidate priors that a fit averages over."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from .._factoring import GIVEN_ACCURACY, GRID_ACCURACY, Accuracy, factor_for, is_saturated
from .._frame import Frame
from .._kernels import RBF, Kernel, Matern, Polynomial, Shape, shape_of
from .._linalg import residualize
from .._lowrank import Factor
from .._types import Floats

KernelSpec: TypeAlias = Kernel | Literal["linear"]

TRENDS = ("linear", "constant", "none")

# The default grid: each kernel with its lengthscales, in median distances.
_LENGTHS = (0.5, 1.0, 2.0, 4.0)
_GRID: tuple[tuple[Kernel, tuple[float, ...]], ...] = (
    (RBF(), _LENGTHS),
    (Matern(nu=1.5), (1.0, 3.0)),
)
# How far the curve departs from its trend over the data, in deviations of the outcome.
_AMPLITUDES = np.array([0.025, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6])
_AMPLITUDE_PRIOR = np.array([1.0, 1.0, 1.0, 1.0, 0.5, 0.2, 0.03])


@dataclass(frozen=True)
class Candidate:
    """One kernel shape, on standard inputs, with several variances in the outcome's units."""

    label: str
    factor: Factor
    variances: Floats
    prior: Floats


def build_candidates(
    frame: Frame, kernels: Sequence[KernelSpec] | None, trend: str
) -> list[Candidate]:
    """Expand kernels, or the default grid, into candidates. Each kernel has the same prior."""
    if kernels is None and trend == "linear" and is_saturated(frame.inputs):
        kernels = ["linear"]
    accuracy = GRID_ACCURACY if kernels is None else GIVEN_ACCURACY
    candidates = []
    for spec, lengths in _GRID if kernels is None else [(kernel, _LENGTHS) for kernel in kernels]:
        kernel = Polynomial(degree=1) if isinstance(spec, str) else spec
        shapes = list_shapes(kernel, frame, lengths)
        if spec == "linear" and trend == "linear":
            factor = factor_for(shapes[0], frame.covering_points, accuracy)
            candidates.append(Candidate("linear", factor, np.zeros(1), np.ones(1)))
        else:
            share = 1 / len(shapes)
            candidates += [make_candidate(kernel, s, frame, trend, accuracy, share) for s in shapes]
    return candidates


def make_candidate(
    kernel: Kernel, shape: Shape, frame: Frame, trend: str, accuracy: Accuracy, share: float
) -> Candidate:
    """The kernel at its own variance or else over the grid, with ``share`` of prior mass."""
    factor = factor_for(shape, frame.covering_points, accuracy, frame.noise.threads)
    if kernel.variance is not None:
        return Candidate(label_of(kernel), factor, np.array([kernel.variance]), np.array([share]))
    prior = share * _AMPLITUDE_PRIOR / _AMPLITUDE_PRIOR.sum()
    return Candidate(label_of(kernel), factor, _scale_variances(factor, frame, trend), prior)


def list_shapes(kernel: Kernel, frame: Frame, lengths: Sequence[float]) -> list[Shape]:
    """The kernel on standard inputs: at its own lengthscale, or else at ``lengths`` medians."""
    if isinstance(kernel, Polynomial):
        return [shape_of(kernel, np.ones(frame.n_treatments))]
    given = treatment_lengthscales(kernel, frame)
    if given is not None:
        return [shape_of(kernel, given)]
    return [shape_of(kernel, length * frame.median_distance) for length in lengths]


def treatment_lengthscales(kernel: RBF | Matern, frame: Frame) -> Floats | None:
    """The kernel's own lengthscales in standard units, if it has any."""
    if kernel.lengthscale is None:
        return None
    given, d = np.atleast_1d(np.asarray(kernel.lengthscale, dtype=float)), frame.n_treatments
    if len(given) not in (1, d):
        raise ValueError(
            f"kernel {kernel!r} has {len(given)} lengthscales for {d} treatment column(s); give "
            "one, or one for each column"
        )
    return given / frame.input_scaling.scale[:d]


def label_of(kernel: Kernel) -> str:
    if isinstance(kernel, Matern):
        return f"Matern({kernel.nu})"
    return f"Polynomial({kernel.degree})" if isinstance(kernel, Polynomial) else "RBF"


def _scale_variances(factor: Factor, frame: Frame, trend: str) -> Floats:
    """Variances at which draws depart from the unpenalised part by each of the amplitudes."""
    x = frame.inputs[frame.typical_rows]
    features = factor.features(x)
    total = np.mean(np.sum(features**2, axis=1))
    scale = frame.outcome_scale
    unpenalised = [np.ones((len(x), int(trend != "none")))]
    if trend == "linear":
        unpenalised.append(x[:, : frame.n_treatments])
    if frame.n_treatments < x.shape[1]:
        unpenalised.append(frame.exogenous[frame.typical_rows])
    if trend == "none":
        scale = float(np.hypot(scale, frame.outcome.mean()))
    features = residualize(np.hstack(unpenalised), features)
    departure = max(np.mean(np.sum(features**2, axis=1)), 1e-5 * total)
    return np.asarray((_AMPLITUDES * scale) ** 2 / departure)
