"""The candidate priors that a fit averages over."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from .._gp.kernels import RBF, Kernel, KernelShape, Matern, Polynomial, shape_of
from .._gp.lowrank import KernelFactor
from .._gp.support import GIVEN_ACCURACY, GRID_ACCURACY, factor_for, is_saturated
from .._linalg import residualize
from .._moments.equation import LocalEquation
from .._moments.solve import KernelPrior
from .._types import Floats
from .amplitude import observed_nonlinearity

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
"""In deviations of the outcome, where there is no observed nonlinearity to go by."""


@dataclass(frozen=True)
class FactoredKernel:
    """A kernel at one lengthscale, with its share of the prior."""

    kernel: Kernel | None
    """None for a line, which needs nothing beyond the trend."""
    factor: KernelFactor
    share: float


def factor_kernels(
    equation: LocalEquation, kernels: Sequence[KernelSpec] | None, trend: str
) -> list[FactoredKernel]:
    """Expand kernels, or the default grid, over lengthscales. Given kernels have equal shares."""
    if kernels is None and trend == "linear" and is_saturated(equation.inputs):
        kernels = ["linear"]
    accuracy = GRID_ACCURACY if kernels is None else GIVEN_ACCURACY
    menu: list[tuple[KernelSpec, Sequence[float], float]] = (
        [(kernel, [length], weight) for kernel, length, weight in _GRID]
        if kernels is None
        else [(kernel, _LENGTHS, 1.0) for kernel in kernels]
    )
    points, threads = equation.support.covering_points, equation.moments.threads
    factored = []
    for spec, lengths, weight in menu:
        kernel = Polynomial(degree=1) if isinstance(spec, str) else spec
        shapes = list_shapes(kernel, equation, lengths)
        for shape in shapes:
            factor = factor_for(shape, points, accuracy, threads)
            is_trend = spec == trend == "linear"
            factored.append(
                FactoredKernel(None if is_trend else kernel, factor, weight / len(shapes))
            )
    return factored


def scale_kernels(
    kernels: Sequence[FactoredKernel], equation: LocalEquation, trend: str, instruments: Floats
) -> list[KernelPrior]:
    """Give the kernels their variances, anchored to what ordinary regressions show."""
    # Fixed variances need no anchor, and measuring one costs several passes over the rows.
    is_open = any(each.kernel is not None and each.kernel.variance is None for each in kernels)
    anchor = observed_nonlinearity(equation, instruments) if is_open and trend == "linear" else None
    return [scale_kernel(each, equation, trend, anchor) for each in kernels]


def scale_kernel(
    factored: FactoredKernel, equation: LocalEquation, trend: str, anchor: float | None
) -> KernelPrior:
    """The kernel at its own variance, or else over the grid."""
    kernel, factor, share = factored.kernel, factored.factor, factored.share
    if kernel is None:
        return KernelPrior("linear", factor, np.zeros(1), np.ones(1))
    if kernel.variance is not None:
        return KernelPrior(label_of(kernel), factor, np.array([kernel.variance]), np.array([share]))
    amplitudes, prior = _AMPLITUDES, _AMPLITUDE_PRIOR
    if isinstance(kernel, Polynomial):
        amplitudes, prior = _POLYNOMIAL_AMPLITUDES, _POLYNOMIAL_AMPLITUDES**-0.5
    variances = amplitudes**2 * _anchor_variance(factor, equation, trend, anchor)
    return KernelPrior(label_of(kernel), factor, variances, share * prior / prior.sum())


def list_shapes(
    kernel: Kernel, equation: LocalEquation, lengths: Sequence[float]
) -> list[KernelShape]:
    """The kernel on standard inputs: at its own lengthscale, or else at ``lengths`` medians."""
    if isinstance(kernel, Polynomial):
        return [shape_of(kernel, np.ones(equation.n_treatments))]
    given = treatment_lengthscales(kernel, equation)
    if given is not None:
        return [shape_of(kernel, given)]
    return [shape_of(kernel, length * equation.support.median_distance) for length in lengths]


def treatment_lengthscales(kernel: RBF | Matern, equation: LocalEquation) -> Floats | None:
    """The kernel's own lengthscales in standard units, if it has any."""
    if kernel.lengthscale is None:
        return None
    given, d = np.atleast_1d(np.asarray(kernel.lengthscale, dtype=float)), equation.n_treatments
    if len(given) not in (1, d):
        raise ValueError(
            f"kernel {kernel!r} has {len(given)} lengthscales for {d} treatment column(s); give "
            "one, or one for each column"
        )
    return np.asarray(given / equation.input_scaling.scale[:d])


def label_of(kernel: Kernel) -> str:
    if isinstance(kernel, Matern):
        return f"Matern({kernel.nu})"
    return f"Polynomial({kernel.degree})" if isinstance(kernel, Polynomial) else "RBF"


def _anchor_variance(
    factor: KernelFactor, equation: LocalEquation, trend: str, anchor: float | None
) -> float:
    """The variance at which draws depart from the unpenalised part by ``anchor``."""
    x = equation.inputs[equation.support.typical_rows]
    features = factor.features(x)
    total = np.mean(np.sum(features**2, axis=1))
    unpenalised = [np.ones((len(x), int(trend != "none")))]
    if trend == "linear":
        unpenalised.append(x[:, : equation.n_treatments])
    if equation.n_treatments < x.shape[1]:
        unpenalised.append(equation.projection.exogenous[equation.support.typical_rows])
    if anchor is None:
        level = equation.outcome.mean() if trend == "none" else 0.0
        anchor = _ANCHOR * float(np.hypot(equation.outcome_scale, level))
    features = residualize(np.hstack(unpenalised), features)
    departure = max(np.mean(np.sum(features**2, axis=1)), 1e-5 * total)
    return float(anchor**2 / departure)
