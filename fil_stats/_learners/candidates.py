"""Regressions fitted on all of a task's rows, with out-of-fold predictions to judge them by."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._linalg import inverse_root
from .._types import Features, Floats, Ints
from .basis import full_expansion, highest_order
from .columns import FeatureScaler, RowFunction, in_blocks
from .cross_products import CrossProducts, Regressors, stored_products
from .linear import Affine, mean_target
from .protocol import Task
from .solvers import Solver, ridge
from .validation import nuisance, probes_of, unit_weights, validation_statistic

_MAX_INDICES = 2
# An index must explain this many rows' worth of variance, and this share of what the first does.
_INDEX_EVIDENCE = 12.0
_INDEX_SHARE = 0.1
_COLLINEAR = 1e-4
_BLEND_STEPS = 10


@dataclass(frozen=True)
class Candidate:
    """A fitted function, and what its siblings predict for the folds that they did not see."""

    function: RowFunction
    unseen: Floats
    errors: Floats
    """The targets less ``unseen``, with the controls regressed out."""


class InnerSplit:
    """A task in folds. Controls are regressed out of each fold with the other folds' coefficients.

    Regressing them out of all rows first would tie the folds together, and reward overfitting.
    """

    def __init__(self, task: Task, folds: Ints, effect: float) -> None:
        self.task, self.folds, self.effect = task, folds, effect
        self.weights, self.basis = unit_weights(task), nuisance(task)
        self.held = [np.flatnonzero(folds == fold) for fold in range(folds.max() + 1)]
        grams = [self.basis[h].T @ (self.basis[h] * self.weights[h, None]) for h in self.held]
        self.roots = [inverse_root(sum(grams) - gram) for gram in grams]
        self.targets = self.adjust([task.targets] * len(self.held))
        self.probes = self.adjust([probes_of(task)] * len(self.held))

    def adjust(self, columns: Sequence[Floats]) -> Floats:
        """Each fold's rows of its own entry in ``columns``, less what the controls predict."""
        result = np.empty_like(columns[0])
        for values, held, root in zip(columns, self.held, self.roots, strict=True):
            weighted = values * self.weights[:, None]
            weighted[held] = 0.0
            fit = root @ (root.T @ (self.basis.T @ weighted))
            result[held] = values[held] - self.basis[held] @ fit
        return result

    def candidate(self, function: RowFunction, siblings: Sequence[Floats]) -> Candidate:
        """``siblings`` holds, for each fold, predictions at all rows from a fit without it."""
        return Candidate(function, self.unseen(siblings), self.targets - self.adjust(siblings))

    def unseen(self, siblings: Sequence[Floats]) -> Floats:
        """Each row's prediction by the sibling that did not see it."""
        return np.asarray(siblings)[self.folds, np.arange(len(self.folds))]

    def covariance(self, columns: Floats) -> Floats:
        """Weighted mean products of centred columns."""
        return np.asarray(columns.T @ (columns * self.weights[:, None]) / len(columns))

    def loss(self, candidate: Candidate) -> float:
        """The mean squared error, summed over the targets."""
        return float(np.trace(self.covariance(candidate.errors)))

    def score(self, candidate: Candidate) -> float:
        """The validation statistic."""
        phi = self.targets - candidate.errors
        return validation_statistic(phi, self.probes, weights=self.weights, folds=self.folds)

    def predictable_mixing(self, candidate: Candidate) -> Floats:
        """The combinations of targets that ``candidate`` predicts best, one in each column.

        These are canonical variates. The treatment and the outcome share the confounder, so some
        combination nearly cancels it, and shows what the instruments do through far less noise.
        """
        total = self.covariance(self.targets)
        norms = np.sqrt(np.diagonal(total)).clip(1e-150)
        root = inverse_root(total / np.outer(norms, norms), _COLLINEAR) / norms[:, None]
        left, vectors = np.linalg.eigh(root.T @ self.covariance(candidate.errors) @ root)
        explained = 1 - left[:_MAX_INDICES]
        noise = _INDEX_EVIDENCE * self.effect / len(self.folds)
        kept = explained > max(noise, _INDEX_SHARE * explained.max(initial=0.0))
        mixing = root @ vectors[:, :_MAX_INDICES][:, kept]
        return np.asarray(mixing * np.where(total[0] @ mixing < 0, -1.0, 1.0))


@dataclass(frozen=True)
class _Mixed:
    function: RowFunction
    mixing: Floats

    def __call__(self, features: Features, rows: Ints) -> Floats:
        return self.function(features, rows) @ self.mixing


@dataclass(frozen=True)
class _Composed:
    index: RowFunction
    link: RowFunction

    def __call__(self, features: Features, rows: Ints) -> Floats:
        return self.link(self.index(features, rows), np.arange(len(rows)))


@dataclass(frozen=True)
class Blend:
    """A weighted mean of functions."""

    parts: list[tuple[Floats, RowFunction]]

    def __call__(self, features: Features, rows: Ints) -> Floats:
        """Its values at some rows."""
        return np.asarray(sum(weight * part(features, rows) for weight, part in self.parts))


def fit_linear(
    split: InnerSplit, design: Regressors, products: list[CrossProducts], solver: Solver
) -> Candidate:
    """A linear regression on ``design``, from its moments without each fold and of all rows."""
    return split.candidate(*_solve(split, design, products, solver, mean_target(split.task)))


def fit_through_index(
    split: InnerSplit,
    design: Regressors,
    products: list[CrossProducts],
    solver: Solver,
    pilot: Candidate,
) -> Candidate | None:
    """Regress the variates that ``pilot`` predicts best, then the targets on smooths of them."""
    mixing = split.predictable_mixing(pilot)
    if not mixing.shape[1]:
        return None
    mixed = [each.of_combinations(mixing) for each in products]
    index, siblings = _solve(split, design, mixed, solver, mean_target(split.task) @ mixing)
    return _link(split, index, split.unseen(siblings))


def smooth(split: InnerSplit, pilot: Candidate) -> Candidate | None:
    """Regress the targets on smooths of the variates that ``pilot`` predicts best."""
    mixing = split.predictable_mixing(pilot)
    if not mixing.shape[1]:
        return None
    return _link(split, _Mixed(pilot.function, mixing), pilot.unseen @ mixing)


def blend_weights(split: InnerSplit, candidates: Sequence[Candidate]) -> Floats:
    """Weights ``(candidates, k)`` that lower the out-of-fold error, in tenths.

    The outcome has its own, since it may depend on the features in another way than the treatment.
    """
    errors = np.array([c.errors for c in candidates]) * np.sqrt(split.weights)[:, None]
    weights = np.zeros((len(candidates), errors.shape[2]))
    for targets in (slice(None, -1), slice(-1, None)):
        flat = errors[:, :, targets].reshape(len(candidates), -1)
        gram, counts = flat @ flat.T, np.zeros(len(candidates))
        for _ in range(_BLEND_STEPS):
            counts[np.argmin(2 * gram @ counts + np.diagonal(gram))] += 1
        weights[:, targets] = counts[:, None] / _BLEND_STEPS
    return weights


def _solve(
    split: InnerSplit,
    design: Regressors,
    products: list[CrossProducts],
    solver: Solver,
    mean: Floats,
) -> tuple[Affine, list[Floats]]:
    *parts, whole = (Affine.through(design, solver(each), each, mean) for each in products)
    together = Affine(
        design, np.hstack([p.coefficients for p in parts]), np.hstack([p.intercept for p in parts])
    )
    return whole, np.hsplit(in_blocks(together, split.task.features, split.task.rows), len(parts))


def _link(split: InnerSplit, index: RowFunction, unseen: Floats) -> Candidate:
    rows = np.arange(len(unseen))
    task, scaler = replace(split.task, features=unseen, rows=rows), FeatureScaler.fit(unseen, rows)
    design = full_expansion(
        scaler, scaler(unseen, rows), np.arange(unseen.shape[1]), highest_order(len(rows))
    )
    products = stored_products(design, task, split.folds, effect=split.effect)
    *parts, whole = (Affine.through(design, ridge(m), m, mean_target(task)) for m in products)
    values = design(unseen, rows)
    siblings = [values @ part.coefficients + part.intercept for part in parts]
    return split.candidate(_Composed(index, whole), siblings)
