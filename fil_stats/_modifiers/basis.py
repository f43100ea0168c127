"""Functions of the modifiers: those of their own effect, and those by which the curve changes.

Their own effect joins the controls, so that their effect on the treatment never identifies the
curve.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.types import Floats
from .._gp.kernels import RBF, shape_of
from .._gp.lowrank import KernelFactor, factorize
from .._gp.support import covering_points, typical_rows
from .._gp.variation import ModifierFunctions
from .._moments.equation import LocalEquation
from .._numerics.linalg import SPANNED, inverse_root
from .._numerics.scaling import Scaling

_TOLERANCE = 1e-6
_MAX_COLUMNS = 300
_ROWS_PER_COLUMN = 6


@dataclass(frozen=True)
class MainEffects:
    """Maps modifiers, in the data's units, to unpenalised columns."""

    scaling: Scaling
    factor: KernelFactor
    transform: Floats

    @classmethod
    def of(cls, equation: LocalEquation, lengthscales: Floats) -> MainEffects:
        """Lines and RBF features of the modifiers, less what the controls already span."""
        scaling = Scaling.of(equation.modifiers, equation.weights)
        standard = scaling(equation.modifiers)
        factor = _factor(standard, lengthscales, _TOLERANCE, column_budget(equation.sandwich.units))
        columns = np.hstack([standard, factor.features(standard)])
        added = equation.projection.without_added().remove(columns, overwrite=True)
        return cls(scaling, factor, inverse_root(added.T @ added / len(added), SPANNED))

    def __call__(self, modifiers: Floats) -> Floats:
        standard = self.scaling(modifiers)
        return np.hstack([standard, self.factor.features(standard)]) @ self.transform


def column_budget(rows: int) -> int:
    """How many functions of the modifiers so many rows or clusters can support."""
    return int(np.clip(rows // _ROWS_PER_COLUMN, 1, _MAX_COLUMNS))


def leading_functions(
    equation: LocalEquation, lengthscales: Floats, count: int, floor: float = SPANNED
) -> ModifierFunctions:
    """Up to ``count`` of them, each with over ``floor`` of the prior's variance."""
    scaling = Scaling.of(equation.modifiers, equation.weights)
    standard = scaling(equation.modifiers)
    factor = _factor(standard, lengthscales, floor / 10, 2 * _MAX_COLUMNS)
    sample = factor.features(standard[typical_rows(standard, 2000)])
    center = sample.mean(axis=0)
    rotation = inverse_root((sample - center).T @ (sample - center) / len(sample), floor)
    return ModifierFunctions(scaling, factor, center, rotation[:, ::-1][:, :count].copy())


def _factor(standard: Floats, lengthscales: Floats, tolerance: float, rank: int) -> KernelFactor:
    return factorize(shape_of(RBF(), lengthscales), covering_points(standard), tolerance, rank)
