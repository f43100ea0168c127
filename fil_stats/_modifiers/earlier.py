"""The tests' columns for a fit of format version 2, whose kernel took the modifiers as inputs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.types import Floats
from .._first_stage.screening import THRESHOLD, Instruments
from .._moments.equation import Equation, LocalEquation
from .._numerics.linalg import inverse_root
from .basis import column_budget, leading_functions
from .lengthscales import IRRELEVANT
from .prepared import FINER
from .selection import products

_LONGEST, _IDLE = 2.0, 8.0
"""The functions' longest lengthscale in a modifier that changes the slope, and in any other."""
_NONLINEAR_SHARE = 4
"""Instruments for bends get this many times fewer products than those for slopes."""


@dataclass(frozen=True)
class KernelInteractions:
    """It answers as `Interactions` does, with all the products that the rows can support."""

    lengthscales: Floats

    def instruments(self, equation: Equation, own: Instruments) -> Instruments:
        if not own.columns.shape[1]:
            return own
        errors = equation.unexplained(equation.treatments, own.columns)
        slopes, functions = equation.treatments - errors, self._functions(equation, own)
        usable = [
            _where_it_moves(equation, functions, *pair)
            for pair in zip(slopes.T, errors.T, strict=True)
        ]
        if not all(each.any() for each in usable):
            return own
        few = usable[0][:, : 1 + self._count(equation, own) // _NONLINEAR_SHARE]
        columns = [moved[:, None] * each for moved, each in zip(slopes.T, usable, strict=True)]
        columns.append(products(own.columns[:, own.n_linear :], few))
        phi = equation.projection.orthonormalize(np.hstack(columns))
        return Instruments(phi, 0, 0, np.zeros((phi.shape[1],) * 2))

    def lines(self, equation: Equation, own: Instruments) -> Floats:
        return products(self._functions(equation, own), equation.inputs)

    def changes(self, equation: Equation, count: int) -> Floats:
        budget = column_budget(equation.sandwich.units) // equation.n_treatments
        functions = _leading(equation, FINER * self.lengthscales, budget)
        bends = equation.nonlinear(count)
        few = functions[:, : budget // (2 * max(bends.shape[1], 1))]
        return np.hstack([products(functions, equation.inputs), products(few, bends)])

    def _count(self, equation: Equation, own: Instruments) -> int:
        shares = equation.n_treatments + (own.columns.shape[1] - own.n_linear) / _NONLINEAR_SHARE
        return int(column_budget(equation.sandwich.units) / shares)

    def _functions(self, equation: Equation, own: Instruments) -> Floats:
        longest = np.where(self.lengthscales < IRRELEVANT, _LONGEST, _IDLE)
        functions = _leading(
            equation, np.minimum(self.lengthscales, longest), self._count(equation, own)
        )
        return np.column_stack([np.ones(len(functions)), functions])


def _leading(equation: Equation, lengthscales: Floats, count: int) -> Floats:
    assert isinstance(equation, LocalEquation)
    return leading_functions(equation, lengthscales, count, floor=1e-5)(equation.modifiers)


def _where_it_moves(equation: Equation, functions: Floats, moved: Floats, errors: Floats) -> Floats:
    """The functions, less their parts that lie where the instruments hardly move the treatment."""
    inner = equation.moments.inner
    local = functions @ inverse_root(inner(functions, functions))
    local = local @ np.linalg.eigh(inner(local, local * moved[:, None] ** 2))[1]
    variance = np.diag(equation.sandwich.variance(local**2 * moved[:, None], errors))
    kept = local[:, inner(local**2, moved**2) ** 2 > THRESHOLD**2 * variance]
    return np.asarray(kept @ inner(kept, functions))
