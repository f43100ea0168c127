"""The kernels that a fit averages over: their families, lengthscales and scales."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from .._base.types import Floats
from .._gp.kernels import RBF, Kernel, KernelShape, Matern, Polynomial, shape_of
from .._gp.lowrank import KernelFactor
from .._gp.support import GIVEN_ACCURACY, GRID_ACCURACY, factor_for, is_saturated
from .._gp.warp import Warp
from .._moments.equation import LocalEquation
from .pilot import locate_detail

KernelSpec: TypeAlias = Kernel | Literal["linear"]

_LONGEST = 8.0
"""In median distances. Lengthscales halve from it down to the inverse of the resolution."""


@dataclass(frozen=True)
class FactoredKernel:
    """A kernel at one lengthscale."""

    kernel: Kernel | None
    """None for a line, which needs nothing beyond the trend."""
    factor: KernelFactor
    label: str


Family: TypeAlias = list[FactoredKernel]
"""Kernels of one smoothness, or all the lengthscales of one that was given."""


def list_families(
    equation: LocalEquation, kernels: Sequence[KernelSpec] | None, trend: str
) -> list[Family]:
    """One for each kernel that was given, or else the default's smooth and rough ones."""
    if kernels is None and trend == "linear" and is_saturated(equation.inputs):
        kernels = ["linear"]
    halvings = np.log2(_LONGEST * equation.n_components)
    lengths = (_LONGEST / 2 ** np.arange(int(halvings) + 1)).tolist()
    if kernels is None:
        return _default_families(equation, lengths)
    points, threads = equation.support.covering_points, equation.moments.threads
    families = []
    for spec in kernels:
        kernel = Polynomial(degree=1) if isinstance(spec, str) else spec
        own, label = (None, "linear") if spec == trend == "linear" else (kernel, label_of(kernel))
        shapes = list_shapes(kernel, equation, lengths)
        factors = (factor_for(shape, points, GIVEN_ACCURACY, threads) for shape in shapes)
        families.append([FactoredKernel(own, factor, label) for factor in factors])
    return families


def _default_families(equation: LocalEquation, lengths: list[float]) -> list[Family]:
    """No regression can show that a curve is smooth beyond its resolution, hence the Matérn."""
    menu: list[tuple[Kernel, float]] = [(RBF(), length) for length in lengths]
    menu.append((Matern(nu=1.5), _LONGEST))
    smooth, rough = Family(), Family()
    for suffix, warp in _scales(equation).items():
        factors = equation.support.factors(menu, GRID_ACCURACY, equation.moments.threads, warp)
        for (kernel, _), factor in zip(menu, factors, strict=True):
            family = smooth if isinstance(kernel, RBF) else rough
            family.append(FactoredKernel(kernel, factor, label_of(kernel) + suffix))
    return [smooth, rough]


def _scales(equation: LocalEquation) -> dict[str, Warp | None]:
    """The inputs' own, that of their ranks, and one that stretches where the pilot sees detail."""
    scales: dict[str, Warp | None] = {"": None, ", ranks": equation.support.ranks}
    if (detail := locate_detail(equation)) is not None:
        scales[", focused"] = Warp.around(detail[0], detail[1] ** 2, 1 / equation.n_components)
    return scales


def list_shapes(
    kernel: Kernel, equation: LocalEquation, lengths: Sequence[float]
) -> list[KernelShape]:
    """The kernel on standard inputs: at its own lengthscale, or else at ``lengths`` medians."""
    if isinstance(kernel, Polynomial):
        return [shape_of(kernel, np.ones(equation.n_treatments))]
    given = _own_lengthscales(kernel, equation)
    if given is not None:
        return [shape_of(kernel, given)]
    return [shape_of(kernel, length * equation.support.median_distance) for length in lengths]


def _own_lengthscales(kernel: RBF | Matern, equation: LocalEquation) -> Floats | None:
    """The kernel's own lengthscales in standard units, if it has any."""
    if kernel.lengthscale is None:
        return None
    given, d = np.atleast_1d(np.asarray(kernel.lengthscale, dtype=float)), equation.n_treatments
    if len(given) not in (1, d):
        raise ValueError(
            f"kernel {kernel!r} has {len(given)} lengthscales for {d} treatment column(s); give "
            "one, or one for each column"
        )
    return np.asarray(given / equation.input_scaling.scale)


def label_of(kernel: Kernel) -> str:
    if isinstance(kernel, Matern):
        return f"Matern({kernel.nu})"
    return f"Polynomial({kernel.degree})" if isinstance(kernel, Polynomial) else "RBF"
