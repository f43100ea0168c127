"""A task in folds, which gives each regression out-of-fold predictions to judge it by."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.types import Features, Floats, Ints
from .._numerics.tall import inner
from .columns import RowFunction, in_blocks
from .cross_products import CrossProducts, Regressors, leaving_out, nuisance_root, partial_out
from .linear import Affine, mean_target
from .protocol import Task
from .solvers import Solver
from .validation import extrapolation, nuisance, probes_of, unit_weights, validation_statistic


@dataclass(frozen=True)
class Candidate:
    """A fitted function, and what its siblings predict for the folds that they did not see."""

    function: RowFunction
    unseen: Floats
    errors: Floats
    """The targets less ``unseen``, with the controls regressed out."""
    left: Floats
    """The covariance of the errors."""

    @property
    def loss(self) -> float:
        """The mean squared error, summed over the targets."""
        return float(np.trace(self.left))


@dataclass(frozen=True)
class FoldedDesign:
    """A design, with its moments without each fold and of all rows."""

    design: Regressors
    products: list[CrossProducts]
    times: Callable[[int, Floats], Floats]
    """The regressors at one fold's rows, times some coefficients."""


class InnerSplit:
    """A task in folds. Controls are regressed out of each fold with the other folds' coefficients.

    Regressing them out of all rows first would tie the folds together, and reward overfitting.
    """

    def __init__(self, task: Task, folds: Ints, effect: float) -> None:
        self.task, self.folds, self.effect = task, folds, effect
        self.weights, self.basis = unit_weights(task), nuisance(task)
        self.held = [np.flatnonzero(folds == fold) for fold in range(folds.max() + 1)]
        known = np.hstack([self.basis, task.targets])
        self._known = [known.take(held, axis=0) for held in self.held]
        self._bases = [each[:, : self.basis.shape[1]] for each in self._known]
        self._sums = leaving_out([self._inner(j, each, each) for j, each in enumerate(self._known)])
        self._roots = [nuisance_root(sums, task) for sums in self._sums]
        self._reach = np.empty((len(folds), 1))
        for held, basis, root in zip(self.held, self._bases, self._roots[:-1], strict=True):
            self._reach[held] = extrapolation(basis, root)
        self.targets = self.adjust([task.targets] * len(self.held))
        self.probes = self.adjust([probes_of(task)] * len(self.held))

    def adjust(self, columns: Sequence[Floats]) -> Floats:
        """Each fold's rows of its own entry in ``columns``, less what the controls predict."""
        result, total = np.empty_like(columns[0]), np.empty(0)
        for j, (values, held) in enumerate(zip(columns, self.held, strict=True)):
            if not j or values is not columns[j - 1]:
                total = inner(self.basis, values, self.weights)
            own, basis, root = values.take(held, axis=0), self._bases[j], self._roots[j]
            result[held] = own - basis @ (root @ (root.T @ (total - self._inner(j, basis, own))))
        return result / self._reach

    def candidate(self, function: RowFunction, siblings: Sequence[Floats]) -> Candidate:
        """``siblings`` holds, for each fold, predictions at all rows from a fit without it."""
        unseen = np.asarray(siblings)[self.folds, np.arange(len(self.folds))]
        return self._judged(function, unseen, self.adjust(siblings))

    def regress(self, design: Regressors, features: Features, rows: Ints) -> FoldedDesign:
        """On dense regressors, which are evaluated once, at each of the task's rows in turn."""
        values, parts = [], []
        for held, known in zip(self.held, self._known, strict=True):
            values.append(own := design(features, rows[held]))
            weighted = own if self.task.weights is None else own * self.weights[held, None]
            parts.append(np.vstack([known.T @ weighted, own.T @ weighted]))
        products = []
        for sums, part, root in zip(self._sums, leaving_out(parts), self._roots, strict=True):
            whole = np.hstack([np.vstack([sums, part[: len(sums)].T]), part])
            products.append(partial_out(whole, self.task, self.effect, root))
        return FoldedDesign(design, products, lambda fold, fit: values[fold] @ fit)

    def reading(self, design: Regressors, products: list[CrossProducts]) -> FoldedDesign:
        """With the moments of more rows than these, and regressors that may be too many to hold."""

        def times(fold: int, fit: Floats) -> Floats:
            return in_blocks(
                Affine(design, fit), self.task.features, self.task.rows[self.held[fold]]
            )

        return FoldedDesign(design, products, times)

    def solve(
        self, regression: FoldedDesign, solver: Solver, mixing: Floats | None = None
    ) -> tuple[Affine, Floats, Floats]:
        """For the targets, or some combinations of them: the fit to all rows, and out-of-fold
        predictions before and after the controls are taken out.
        """
        products, mean = regression.products, mean_target(self.task)
        if mixing is not None:
            products, mean = [each.of_combinations(mixing) for each in products], mean @ mixing
        *parts, whole = (Affine.fit(regression.design, solver, p, mean) for p in products)
        unseen, adjusted = np.empty((2, len(self.folds), len(mean)))
        for j, (part, held) in enumerate(zip(parts, self.held, strict=True)):
            own = regression.times(j, part.coefficients)
            unseen[held] = own + part.intercept
            on_nuisance = products[j].gram.on_nuisance @ part.coefficients
            adjusted[held] = own - self._bases[j] @ on_nuisance
        return whole, unseen, adjusted / self._reach

    def fit(self, regression: FoldedDesign, solver: Solver) -> Candidate:
        return self._judged(*self.solve(regression, solver))

    def _judged(self, function: RowFunction, unseen: Floats, adjusted: Floats) -> Candidate:
        errors = self.targets - adjusted
        return Candidate(function, unseen, errors, self.covariance(errors))

    def _inner(self, fold: int, left: Floats, right: Floats) -> Floats:
        weights = None if self.task.weights is None else self.weights[self.held[fold]]
        return inner(left, right, weights)

    def covariance(self, columns: Floats) -> Floats:
        """Weighted mean products of centred columns."""
        weights = None if self.task.weights is None else self.weights
        return inner(columns, columns, weights) / len(columns)

    @cached_property
    def total(self) -> Floats:
        return self.covariance(self.targets)

    def score(self, candidate: Candidate) -> float:
        phi = self.targets - candidate.errors
        return validation_statistic(phi, self.probes, weights=self.weights, folds=self.folds)
