"""The modifiers' own effect on the outcome, as a set of unpenalised columns.

They are treated as controls, so that a modifier's effect on the treatment never identifies the
curve. The kernel is left to say how the treatment's effect changes with them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.types import Floats
from .._gp.kernels import RBF, shape_of
from .._gp.lowrank import KernelFactor, factorize
from .._gp.support import covering_points, typical_rows
from .._moments.equation import LocalEquation
from .._numerics.linalg import SPANNED, inverse_root
from .._numerics.scaling import Scaling

_TOLERANCE = 1e-6
_MAX_COLUMNS = 300
_ROWS_PER_COLUMN = 6


@dataclass(frozen=True)
class MainEffects:
    """Maps modifiers, in the data's units, to their columns."""

    scaling: Scaling
    factor: KernelFactor
    transform: Floats

    @classmethod
    def of(cls, equation: LocalEquation, modifiers: Floats, lengthscales: Floats) -> MainEffects:
        """Lines and RBF features of the modifiers, less what the controls already span."""
        scaling = Scaling.of(modifiers, equation.weights)
        standard = scaling(modifiers)
        factor = _factor(standard, lengthscales, column_budget(equation))
        added = equation.projection.without_added().remove(
            np.hstack([standard, factor.features(standard)])
        )
        return cls(scaling, factor, inverse_root(added.T @ added / len(added), SPANNED))

    def __call__(self, modifiers: Floats) -> Floats:
        standard = self.scaling(modifiers)
        return np.hstack([standard, self.factor.features(standard)]) @ self.transform


def column_budget(equation: LocalEquation) -> int:
    """How many functions of the modifiers the rows can support."""
    return int(np.clip(equation.sandwich.units // _ROWS_PER_COLUMN, 1, _MAX_COLUMNS))


def leading_features(standard: Floats, lengthscales: Floats, count: int) -> Floats:
    """Up to ``count`` principal components of an RBF prior, centred, the largest first."""
    factor = _factor(standard, lengthscales, 2 * _MAX_COLUMNS)
    sample = factor.features(standard[typical_rows(standard, 2000)])
    center = sample.mean(axis=0)
    rotation = inverse_root((sample - center).T @ (sample - center) / len(sample), 1e-5)
    return np.asarray((factor.features(standard) - center) @ rotation[:, ::-1][:, :count])


def _factor(standard: Floats, lengthscales: Floats, rank: int) -> KernelFactor:
    return factorize(shape_of(RBF(), lengthscales), covering_points(standard), _TOLERANCE, rank)
