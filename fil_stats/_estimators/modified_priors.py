"""The candidate priors for a curve that changes with the modifiers.

The marginal quasi-likelihood settles on a straighter curve than the truth whenever the instruments
cannot quite detect a bend, and its intervals are then too narrow. So candidates lose prior weight
if they expect less bend, or less change with the modifiers, than ordinary regressions show.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from .._gp.kernels import RBF, Kernel, KernelShape, Polynomial, shape_of
from .._gp.lowrank import factorize
from .._gp.support import Accuracy, factor_for
from .._linalg import residualize
from .._modifiers.basis import column_budget, leading_features
from .._modifiers.lengthscales import IRRELEVANT
from .._moments.equation import LocalEquation
from .._moments.solve import KernelPrior
from .._types import Floats
from .amplitude import observed_nonlinearity
from .priors import FactoredKernel, KernelSpec, scale_kernel, treatment_lengthscales

_Grid: TypeAlias = tuple[tuple[float, tuple[float, ...]], ...]

_ACCURACY = Accuracy(1e-9, 1e-4, 500)
# Lengthscales for the treatment, in median distances, each with multiples of the modifiers' own.
# The straightest takes shorter ones than were learned, since a sharp feature is easily missed.
_GRID: _Grid = ((1.0, (1.0, 2.0)), (2.0, (1.0,)), (16.0, (0.7,)))
_LINE: _Grid = ((100.0, (0.7,)),)
"""Over the data, an RBF curve with so long a lengthscale is a line."""
_MARGIN = 1.25
_SHORTFALL_POWER = 16
# Far more bend than observed is unlikely too, but never ruled out.
_ROOM, _FAR, _EXCESS_POWER = 2.5, 6.0, 3


def product_priors(
    equation: LocalEquation,
    kernels: Sequence[KernelSpec] | None,
    trend: str,
    lengthscales: Floats,
    anchor: float | None,
) -> list[KernelPrior]:
    """Kernels on the treatments and modifiers together, with a lengthscale for each column."""
    d = equation.n_treatments
    median = equation.support.median_distance[:d]
    longest = IRRELEVANT * np.maximum(np.ptp(equation.inputs[:, d:], axis=0) / 2, 1.0)
    menu: list[tuple[Kernel, Floats]] = []
    for spec in kernels or [RBF()]:
        kernel = RBF() if isinstance(spec, str) else spec
        if isinstance(kernel, Polynomial):
            menu.append((kernel, np.ones(equation.inputs.shape[1])))
            continue
        given = treatment_lengthscales(kernel, equation)
        grid = _LINE if spec == "linear" or given is not None else _GRID
        if grid is _GRID and lengthscales.min() >= IRRELEVANT:
            grid = _GRID[:-1]  # With no slopes to change, the last would be a mere parabola.
        for length, multiples in grid:
            own = length * median if given is None else given
            menu += [(kernel, np.r_[own, np.minimum(m * lengthscales, longest)]) for m in multiples]
    distinct = {(kernel, tuple(lengths)): (kernel, lengths) for kernel, lengths in menu}
    points, threads = equation.support.covering_points, equation.moments.threads
    priors = []
    for kernel, lengths in distinct.values():
        factor = factor_for(shape_of(kernel, lengths), points, _ACCURACY, threads)
        factored = FactoredKernel(kernel, factor, 1 / len(distinct))
        priors.append(scale_kernel(factored, equation, trend, anchor))
    return priors


def observe(
    equation: LocalEquation, instruments: Floats, standard: Floats, lengthscales: Floats
) -> tuple[float, float]:
    """How far regressions depart from a line: by bending, and by slopes that change.

    The equation holds the treatments alone, with the modifiers' main effects among its added terms.
    """
    count = column_budget(equation) // equation.n_treatments
    features = leading_features(standard, lengthscales, count)
    products = np.hstack([x[:, None] * features for x in equation.inputs.T])
    line = equation.projection.orthonormalize(equation.treatments)
    added = equation.projection.including(line).orthonormalize(products)
    explained = np.sum(equation.moments.inner(added, equation.response) ** 2)
    errors = equation.unexplained(equation.response, np.hstack([line, added]))
    chance = np.trace(equation.sandwich.variance(added, errors))
    change = np.sqrt(max(explained - chance, chance / max(added.shape[1], 1))) / len(errors)
    equation = equation.with_added(products)
    return observed_nonlinearity(equation, equation.projection.orthonormalize(instruments)), float(
        change
    )


def expecting_curvature(
    candidates: list[KernelPrior], equation: LocalEquation, curvature: float
) -> list[KernelPrior]:
    """The candidates, with less prior weight the further they are from expecting ``curvature``."""
    x = equation.inputs[equation.support.typical_rows, : equation.n_treatments]
    line = np.column_stack([np.ones(len(x)), x])
    weighed = []
    for candidate in candidates:
        shape = candidate.factor.shape
        along = KernelShape(shape.family, shape.lengthscale[: x.shape[1]].copy(), shape.degree)
        features = factorize(along, x, 1e-10, 100).features(x)
        expected = np.sqrt(candidate.variances * np.sum(residualize(line, features) ** 2) / len(x))
        share = np.clip(expected / (_MARGIN * curvature), 1e-6, 1.0) ** _SHORTFALL_POWER
        share *= np.clip(expected / (_ROOM * curvature), 1.0, _FAR) ** -_EXCESS_POWER
        weighed.append(replace(candidate, prior=candidate.prior * share))
    return weighed
