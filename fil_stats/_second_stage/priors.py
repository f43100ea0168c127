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
from .amplitude import observed_bend

KernelSpec: TypeAlias = Kernel | Literal["linear"]

TRENDS = ("linear", "constant", "none")

# The default grid: a kernel, its lengthscale in median distances, and its prior weight.
_GRID: tuple[tuple[Kernel, float, float], ...] = (
    (RBF(), 0.5, 0.5),
    (RBF(), 1.0, 1.0),
    (RBF(), 2.0, 1.0),
    (RBF(), 4.0, 1.0),
    (Matern(nu=2.5), 1.0, 0.5),
    (Matern(nu=2.5), 2.0, 1.0),
    (Matern(nu=1.5), 3.0, 0.5),
)
_LENGTHS = (0.5, 1.0, 2.0, 4.0)
# How far the curve departs from its unpenalised part over the data, in multiples of an anchor.
_AMPLITUDES = np.array([1.25, 2.5, 5.0, 10.0, 20.0])
_AMPLITUDE_PRIOR = np.array([1.0, 0.5, 0.08, 0.01, 0.001])
# A polynomial's variance lies in the tails, so it takes a much larger one to bend in the bulk.
_POLYNOMIAL_AMPLITUDES = 1.25 * 2.0 ** np.arange(10)
_ANCHOR = 0.1
"""In deviations of the outcome, where there is no observed bend to go by."""


@dataclass(frozen=True)
class Candidate:
    """One kernel shape, on standard inputs, with several variances in the outcome's units."""

    label: str
    factor: Factor
    variances: Floats
    prior: Floats


def build_candidates(
    frame: Frame, kernels: Sequence[KernelSpec] | None, trend: str, instruments: Floats
) -> list[Candidate]:
    """Expand kernels, or the default grid, into candidates. Given kernels have equal priors."""
    if kernels is None and trend == "linear" and is_saturated(frame.inputs):
        kernels = ["linear"]
    accuracy = GRID_ACCURACY if kernels is None else GIVEN_ACCURACY
    # Fixed variances need no anchor, and measuring one costs several passes over the rows.
    is_open = kernels is None or any(getattr(k, "variance", 1.0) is None for k in kernels)
    anchor = observed_bend(frame, instruments) if is_open and trend == "linear" else None
    menu: list[tuple[KernelSpec, Sequence[float], float]] = (
        [(kernel, [length], weight) for kernel, length, weight in _GRID]
        if kernels is None
        else [(kernel, _LENGTHS, 1.0) for kernel in kernels]
    )
    candidates = []
    for spec, lengths, weight in menu:
        kernel = Polynomial(degree=1) if isinstance(spec, str) else spec
        shapes = list_shapes(kernel, frame, lengths)
        if spec == "linear" and trend == "linear":
            factor = factor_for(shapes[0], frame.covering_points, accuracy)
            candidates.append(Candidate("linear", factor, np.zeros(1), np.ones(1)))
        else:
            share = weight / len(shapes)
            candidates += [
                make_candidate(kernel, s, frame, trend, accuracy, share, anchor) for s in shapes
            ]
    return candidates


def make_candidate(
    kernel: Kernel,
    shape: Shape,
    frame: Frame,
    trend: str,
    accuracy: Accuracy,
    share: float,
    anchor: float | None = None,
) -> Candidate:
    """The kernel at its own variance or else over the grid, with ``share`` of prior mass."""
    factor = factor_for(shape, frame.covering_points, accuracy, frame.noise.threads)
    if kernel.variance is not None:
        return Candidate(label_of(kernel), factor, np.array([kernel.variance]), np.array([share]))
    amplitudes, prior = _AMPLITUDES, _AMPLITUDE_PRIOR
    if isinstance(kernel, Polynomial):
        amplitudes, prior = _POLYNOMIAL_AMPLITUDES, _POLYNOMIAL_AMPLITUDES**-0.5
    variances = amplitudes**2 * _anchor_variance(factor, frame, trend, anchor)
    return Candidate(label_of(kernel), factor, variances, share * prior / prior.sum())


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


def _anchor_variance(factor: Factor, frame: Frame, trend: str, anchor: float | None) -> float:
    """The variance at which draws depart from the unpenalised part by ``anchor``."""
    x = frame.inputs[frame.typical_rows]
    features = factor.features(x)
    total = np.mean(np.sum(features**2, axis=1))
    unpenalised = [np.ones((len(x), int(trend != "none")))]
    if trend == "linear":
        unpenalised.append(x[:, : frame.n_treatments])
    if frame.n_treatments < x.shape[1]:
        unpenalised.append(frame.exogenous[frame.typical_rows])
    if anchor is None:
        level = frame.outcome.mean() if trend == "none" else 0.0
        anchor = _ANCHOR * float(np.hypot(frame.outcome_scale, level))
    features = residualize(np.hstack(unpenalised), features)
    departure = max(np.mean(np.sum(features**2, axis=1)), 1e-5 * total)
    return float(anchor**2 / departure)
