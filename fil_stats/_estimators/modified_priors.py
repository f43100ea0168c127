"""The kernels for a curve that changes with the modifiers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._gp.kernels import RBF, Kernel, Matern, Polynomial, shape_of
from .._gp.support import Accuracy, factor_for, is_saturated
from .._modifiers.equation import ModifiedEquation
from .._modifiers.lengthscales import IRRELEVANT
from .kernel_menu import FactoredKernel, Family, KernelSpec, label_of, treatment_lengthscales

_ACCURACY = Accuracy(1e-9, 1e-4, 500)
_LENGTHS = (1.0, 2.0, 32.0)
"""For the treatment, in median distances. The middle one serves where one is enough."""
_LINE = 100.0
"""Over the data, an RBF curve with so long a lengthscale is a line."""
_SMOOTH, _ROUGH = 0.7, 2.0
"""Each family's multiple of the modifiers' learned lengthscales. Detail is easily missed."""


def product_families(
    equation: ModifiedEquation, kernels: Sequence[KernelSpec] | None
) -> list[Family]:
    """Kernels on the treatments and modifiers together, with a lengthscale for each column."""
    d, lengthscales = equation.n_treatments, equation.lengthscales
    median = equation.support.median_distance[:d]
    longest = IRRELEVANT * np.maximum(np.ptp(equation.modifiers, axis=0) / 2, 1.0)
    points, threads = equation.support.covering_points, equation.moments.threads

    def family(kernel: Kernel, lengths: Sequence[float], multiple: float) -> Family:
        menu = [np.ones(equation.inputs.shape[1])]
        if not isinstance(kernel, Polynomial):
            given = treatment_lengthscales(kernel, equation)
            own = [length * median for length in lengths] if given is None else [given]
            menu = [np.r_[each, np.minimum(multiple * lengthscales, longest)] for each in own]
        factors = (factor_for(shape_of(kernel, each), points, _ACCURACY, threads) for each in menu)
        return [FactoredKernel(kernel, factor, label_of(kernel)) for factor in factors]

    is_line = is_saturated(equation.inputs[:, :d])
    lengths = _LENGTHS[1:2] if is_line else _LENGTHS
    if kernels is None and is_line:
        # A Matérn that is rough in the modifiers would also be rough in a treatment of more values.
        return [family(RBF(), lengths, _SMOOTH), family(Matern(nu=1.5), lengths, _ROUGH)]
    return [
        family(RBF(), [_LINE], _SMOOTH) if isinstance(spec, str) else family(spec, lengths, _SMOOTH)
        for spec in kernels or [RBF()]
    ]
