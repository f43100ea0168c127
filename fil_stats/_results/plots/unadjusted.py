"""The ordinary regression of the outcome on the treatment, which confounding biases."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline

from ..._analysis import Analysis
from ..._base.types import Floats
from ..._numerics.absorb import FixedEffects
from ..._numerics.linalg import inverse_root, row_blocks
from ..._numerics.scaling import Scaling
from ..slices import Slices, Variable

FEW_VALUES = 10
"""A treatment with at most this many values is shown, and regressed on, value by value."""

_Basis = Callable[[Floats, int], Floats]


def unadjusted_curve(
    analysis: Analysis, slices: Slices, treatment: Variable, grid: Floats, derivative: bool
) -> Floats:
    """Weighted least squares on a spline of each treatment, the controls and modifier columns.

    The other treatments are held where the causal curve holds them; the rest at their means.
    """
    data = analysis.data
    bases = [(v, _basis(v, analysis.settings.is_linear)) for v in slices.treatments]
    linear = [data.controls]
    if data.modifiers is not None and data.modifiers.ndim == 2:
        linear.append(data.modifiers)
    scalings = [Scaling.of(columns, data.weights) for columns in linear]
    level = np.average(data.outcome, weights=data.weights)

    def cross_products(rows: slice) -> Floats:
        parts = [basis(variable.values[rows], 0) for variable, basis in bases]
        parts += [scale(columns[rows]) for scale, columns in zip(scalings, linear, strict=True)]
        block = np.column_stack([*parts, data.outcome[rows] - level])
        if data.absorbed:
            block = FixedEffects(data.absorbed, data.weights).remove(block, overwrite=True)
        weighted = block if data.weights is None else block * data.weights[rows, None]
        return np.asarray(block.T @ weighted)

    blocks = [slice(None)] if data.absorbed else row_blocks(data.nobs)
    gram = np.asarray(sum(map(cross_products, blocks)))
    root = inverse_root(gram[:-1, :-1])
    coefficients = root @ (root.T @ gram[:-1, -1])
    design = np.hstack(
        [
            basis(grid, int(derivative))
            if variable is treatment
            else basis(np.full(len(grid), variable.usual), 0) * (not derivative)
            for variable, basis in bases
        ]
    )
    return np.asarray(design @ coefficients[: design.shape[1]] + level * (not derivative))


def _basis(variable: Variable, linear: bool) -> _Basis:
    """Natural cubic splines, which sum to one. Through few values they fit each one's mean."""
    knots = np.unique(variable.values)
    if linear and not variable.levels:
        knots = knots[[0, -1]]
    elif len(knots) > FEW_VALUES and not variable.levels:
        count = int(np.clip(round(len(variable.values) ** 0.2), 4, 12))
        inner = np.unique(variable.quantiles(np.linspace(0.025, 0.975, count)))
        knots = inner if len(inner) > 2 else np.unique(np.r_[knots[0], inner, knots[-1]])
    spline = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")

    def basis(x: Floats, order: int) -> Floats:
        inside = np.clip(x, knots[0], knots[-1])
        slopes = spline(inside, 1)
        return np.asarray(slopes if order else spline(inside) + slopes * (x - inside)[:, None])

    return basis
