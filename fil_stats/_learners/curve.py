"""The default learner for a single column: a ridge regression on its smooth functions."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._base.types import Features, Floats, Ints
from .._numerics.grid import condense, tabulate
from .._numerics.tall import inner, stack
from .basis import full_expansion, highest_order
from .columns import FeatureScaler, RowFunction, in_blocks
from .cross_products import design_effect, partial_out
from .linear import Affine, mean_target
from .protocol import Task
from .solvers import ridge
from .validation import bounded, nuisance, unit_weights

_KNOT_ROWS = 20_000
_GRID_TOLERANCE = 0.03
"""For the square of the roughest function, which ridge all but ignores."""
_CURVE_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Curve:
    """A function of one standard column, for any number of rows."""

    scaler: FeatureScaler
    column: Ints
    function: RowFunction

    def __call__(self, features: Features, rows: Ints) -> Floats:
        values = in_blocks(partial(self.scaler.dense, columns=self.column), features, rows)
        return tabulate(partial(_at, self.function), values, _CURVE_TOLERANCE)


def fit_curve(task: Task, scaler: FeatureScaler, column: Ints) -> Curve:
    """Its sums over the rows are taken on a grid, so the many functions cost no more than a few."""
    read = partial(in_blocks, partial(scaler.dense, columns=column), task.features)
    standard = FeatureScaler(np.zeros(1), np.ones(1), scaler.two_valued[column], np.zeros(1))
    sample, order = read(bounded(task, _KNOT_ROWS).rows), highest_order(len(task.rows))
    design = full_expansion(standard, sample, np.zeros(1, np.intp), order)

    weights = None if task.weights is None else unit_weights(task)
    known = stack([nuisance(task), task.targets])
    points, totals = condense(
        read(task.rows),
        known if weights is None else known * weights[:, None],
        lambda x: _at(design, x)[:, -1] ** 2,
        _GRID_TOLERANCE,
    )
    functions = _at(design, points)
    cross, gram = inner(functions, totals), inner(functions, functions, totals[:, 0])
    sums = np.block([[inner(known, known, weights), cross.T], [cross, gram]])
    products = partial_out(sums, task, design_effect(scaler, task))
    return Curve(scaler, column, Affine.fit(design, ridge, products, mean_target(task)))


def _at(function: RowFunction, points: Floats) -> Floats:
    return in_blocks(function, points, np.arange(len(points)))
