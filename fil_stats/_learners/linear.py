"""The learners that are linear in the features: least squares, ridge and the lasso."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base.runtime import Runtime
from .._base.types import Features, Floats, Ints
from .columns import FeatureScaler, count_columns, entries_per_row
from .cross_products import (
    CrossProducts,
    Regressors,
    design_effect,
    implicit_products,
    storable_rows,
    stored_products,
)
from .fitted import Fitted
from .parallel import side_by_side
from .protocol import Predictor, Task
from .solvers import Solver, lasso, least_squares, ridge
from .validation import bounded

MAX_LEAST_SQUARES_COLUMNS = 5_000
MAX_STORED_COLUMNS = 600
_THREADED_ENTRIES = 2_000_000
SOLVERS: dict[str, Solver] = {"linear": least_squares, "ridge": ridge, "lasso": lasso}


@dataclass(frozen=True)
class Affine:
    """A linear function of a design's columns."""

    design: Regressors
    coefficients: Floats
    intercept: Floats | float = 0.0

    @classmethod
    def fit(
        cls, design: Regressors, solver: Solver, products: CrossProducts, mean: Floats
    ) -> Affine:
        """The ``solver``'s function, which takes the value ``mean`` at the average row."""
        coefficients = solver(products)
        return cls(design, coefficients, mean - products.gram.on_nuisance[0] @ coefficients)

    def __call__(self, features: Features, rows: Ints) -> Floats:
        return np.asarray(self.design(features, rows) @ self.coefficients + self.intercept)


@dataclass(frozen=True)
class Linear:
    """One of ``SOLVERS`` on standardised features, with the controls regressed out."""

    name: str

    def fit(self, tasks: Sequence[Task], runtime: Runtime) -> list[Predictor]:
        width = count_columns(tasks[0].features)
        if self.name == "linear" and width > MAX_LEAST_SQUARES_COLUMNS:
            raise ValueError(
                f"learner 'linear' takes at most {MAX_LEAST_SQUARES_COLUMNS:,} instrument "
                f"columns, and there are {width:,}; use learner='ridge', 'lasso' or 'auto'"
            )
        return side_by_side(self.fit_one, tasks, runtime, serial=is_small(tasks[0]))

    def fit_one(self, task: Task, scaler: FeatureScaler | None = None) -> Predictor:
        """Fit one task, whose columns ``scaler`` may have measured already."""
        scaler = scaler or FeatureScaler.fit(task.features, task.rows)
        effect = 1.0 if self.name == "linear" else design_effect(scaler, task)
        if self.name == "linear" or count_columns(task.features) <= MAX_STORED_COLUMNS:
            (products,) = stored_products(scaler, task, effect=effect)
        else:
            task = bounded(task, storable_rows(task.features))
            (products,) = implicit_products(scaler, task, effect=effect)
        function = Affine.fit(scaler, SOLVERS[self.name], products, mean_target(task))
        return Fitted(self.name, function, self)


def mean_target(task: Task) -> Floats:
    weights = np.ones(len(task.rows)) if task.weights is None else task.weights
    return np.asarray(weights @ task.targets / weights.sum())


def is_small(task: Task) -> bool:
    """Whether a linear fit is too little work to be worth a thread. No result depends on it."""
    width = min(count_columns(task.features), MAX_STORED_COLUMNS)
    entries = len(task.rows) * (entries_per_row(task.features) + task.targets.shape[1])
    return bool(entries + width**3 / 10 < _THREADED_ENTRIES)
