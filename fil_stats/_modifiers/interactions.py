"""Instruments for the part of a curve that changes with the modifiers."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._base.types import Floats
from .._first_stage.screening import Instruments
from .._gp.variation import Variation
from .._moments.equation import Equation
from .._moments.sums import Columns
from .selection import products


@dataclass(frozen=True)
class Interactions:
    """How many functions of the modifiers multiply the instruments of slopes, and of bends."""

    n_slopes: int = 0
    n_bends: int = 0

    def instruments(self, equation: Equation, own: Instruments) -> Instruments:
        """``own`` and their products."""
        variation, phi, moments = equation.variation, own.columns, equation.moments
        if variation is None or not (q := phi.shape[1]):
            return own
        if not (self.n_slopes or self.n_bends):
            return own
        moved = equation.treatments - equation.unexplained(equation.treatments, phi)
        multiply = partial(self._multiply, variation, own.n_linear)
        columns = equation.by_row("products", multiply, moments.stack([moved, phi]))
        first = equation.projection.orthonormalize_in_order(columns[:, :q])
        rest = equation.projection.including(first).orthonormalize(columns[:, q:])
        columns = moments.stack([first, rest])
        loadings = moments.inner(phi, columns) / moments.nobs
        errors = None if own.errors is None else own.errors @ loadings
        return Instruments(columns, 0, 0, loadings.T @ own.noise @ loadings, errors)

    def _multiply(
        self, variation: Variation, n_linear: int, x: Floats, modifiers: Floats, values: Floats
    ) -> Floats:
        moved, phi = np.hsplit(values, [x.shape[1]])
        functions = variation.functions(modifiers)
        slopes = products(functions[:, : self.n_slopes], moved)
        bends = products(functions[:, : self.n_bends], phi[:, n_linear:])
        return np.hstack([phi, moved, slopes, bends])

    def lines(self, equation: Equation, own: Instruments) -> Columns | None:
        """Columns that span every line whose slope the products can see change; or None."""
        if equation.variation is None or not (count := self.n_slopes):
            return None
        functions = equation.variation.functions
        return equation.by_row(
            "lines", lambda x, m, _: np.hstack([x, products(functions(m)[:, :count], x)])
        )

    def changes(self, equation: Equation, count: int) -> Columns:
        """What the modifiers add to a regression on ``count`` components of the treatments."""
        return equation.changes
