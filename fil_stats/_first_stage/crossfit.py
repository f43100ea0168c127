"""Out-of-fold predictions of the targets, averaged over repeated splits."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from .._gp.lowrank import cross_products
from .._learners.protocol import Learner, Predictor, Task
from .._linalg import regress, residualize, subtract_product
from .._moments.equation import Equation, LocalEquation
from .._moments.sums import Columns
from .._runtime import Runtime
from .._types import Features, Floats, Ints
from .collapsing import TrainingRows, collapse
from .features import few_raw_instruments
from .repeats import count_splits
from .targets import Targets

_SECONDS_PER_CELL = 2e-8
_DOUBLING_CONTROLS = 50
"""Regressing out this many controls about doubles what a learner costs."""
_MAX_TRAINING_ROWS = 250_000
_BATCH_ROWS = 50_000


@dataclass(frozen=True)
class Learned:
    """Predictions of the targets at every row of an equation, orthogonal to its controls."""

    equation: Equation
    predictions: Columns
    targets: Columns
    raw: Columns
    """Orthonormal raw instruments to use beside the predictions, if they are few."""
    noise: Floats
    """The part of ``predictions' W predictions`` that is the learner's estimation error."""
    out_of_fold: bool
    splits: int
    learner: str
    scores: dict[str, float]
    in_sample: Floats | None = None
    """If only a sample of the rows is in memory, its instruments for the treatments."""


@dataclass(frozen=True)
class Splitter:
    """Makes the tasks of a split, and turns its fitted learners into predictions."""

    rows: TrainingRows
    targets: Targets
    folds: int
    rng: np.random.Generator

    def draw(self) -> Ints:
        """A fold for each row. A cluster never straddles folds."""
        labels = self.rng.permutation(self.rows.units) % self.folds
        return labels if self.rows.groups is None else labels[self.rows.groups]

    def tasks(self, labels: Ints) -> list[Task]:
        if self.folds == 1:
            return [self._task(np.arange(len(labels)))]
        tasks = []
        for fold in range(self.folds):
            chosen = np.flatnonzero(labels != fold)
            if len(chosen) > _MAX_TRAINING_ROWS:
                chosen = np.sort(self.rng.choice(chosen, _MAX_TRAINING_ROWS, replace=False))
            tasks.append(self._task(chosen))
        return tasks

    def predict(self, labels: Ints, predictors: list[Predictor]) -> Floats:
        """Controls leave each fold separately; otherwise they would carry errors across folds."""
        predictions = np.empty_like(self.rows.targets)
        for fold, predictor in enumerate(predictors):
            chosen = np.flatnonzero(labels == fold)
            predictions[chosen] = self._predict_fold(predictor, chosen)
        return predictions

    def _predict_fold(self, predictor: Predictor, chosen: Ints) -> Floats:
        predicted = np.asarray(predictor.predict(self.rows.features, chosen), dtype=float)
        basis = self.rows.basis[chosen]
        return subtract_product(predicted, basis, regress(basis, predicted, self._weights(chosen)))

    def _task(self, chosen: Ints) -> Task:
        rows = self.rows
        basis, weights = rows.basis[chosen], self._weights(chosen)
        targets = residualize(basis, rows.targets[chosen], weights)
        groups = None if rows.groups is None else rows.groups[chosen]
        controls = None
        if basis.shape[1] > 1:
            controls = basis[:, 1:] - np.average(basis[:, 1:], axis=0, weights=weights)
        if len(extra := self.targets.extra):
            added = np.arange(len(extra))
            targets = np.vstack([targets, extra - extra.mean(axis=0)])
            chosen = np.r_[chosen, len(rows.targets) + added]
            weights = None if weights is None else np.r_[weights, np.ones(len(extra))]
            groups = None if groups is None else np.r_[groups, rows.units + added]
        seed, probes = int(self.rng.integers(2**31)), targets @ self.targets.mixing
        return Task(rows.features, chosen, targets, seed, weights, groups, controls, probes)

    def _weights(self, chosen: Ints) -> Floats | None:
        weights = self.rows.weights
        return None if weights is None else weights[chosen] / weights[chosen].mean()


def cross_fit(
    equation: LocalEquation,
    features: Features,
    targets: Targets,
    learner: Learner,
    folds: int,
    rng: np.random.Generator,
    runtime: Runtime,
) -> Learned:
    """Predict each row from other folds, and repeat until the choice of split hardly matters."""
    raw = few_raw_instruments(equation) if folds > 1 else equation.inputs[:, :0]
    rows = collapse(equation, features, targets.columns, rng)
    splitter = Splitter(rows, targets, folds, rng)
    n, k = rows.targets.shape
    d, width = equation.n_treatments, int(np.prod(features.shape[1:]))
    running = _RunningMean(rows.weights, np.zeros((k, k)))
    names: Counter[str] = Counter()
    scores: dict[str, float] = {}
    wanted = 1
    for _ in runtime.track(count(), "splits"):
        batch = min(wanted - running.count, max(_BATCH_ROWS // n, 1))
        if batch <= 0:
            break
        splits = [splitter.draw() for _ in range(batch)]
        predictors = learner.fit([task for s in splits for task in splitter.tasks(s)], runtime)
        names.update(predictor.name for predictor in predictors)
        for i, labels in enumerate(splits):
            running.add(splitter.predict(labels, predictors[i * folds : (i + 1) * folds]))
        if running.count == 1:
            scores = mean_scores(predictors)
            learner = max(predictors, key=lambda predictor: predictor.cost).learner
        if folds > 1 and running.count == wanted:
            cost = sum(predictor.cost for predictor in predictors) / batch
            cost *= 1 + rows.basis.shape[1] / _DOUBLING_CONTROLS
            cost += _SECONDS_PER_CELL * n * (k + rows.basis.shape[1])
            predicted, scatter = rows.expand(running.mean[:, :d]), np.diag(running.scatter)[:d]
            wanted = count_splits(equation, raw, predicted, scatter, running.count, cost, width)
    # One split's predictions scatter by 1 / (folds - 1) of the error of a fit to all the rows.
    noise = running.scatter / max(running.count - 1, 1) * (folds - 1 + 1 / running.count)
    name = names.most_common(1)[0][0]
    predictions, out_of_fold = rows.expand(running.mean), folds > 1
    return Learned(
        equation, predictions, targets.columns, raw, noise, out_of_fold, running.count, name, scores
    )


@dataclass
class _RunningMean:
    """The mean of the splits' predictions, and their weighted cross-products about it."""

    weights: Floats | None
    scatter: Floats
    count: int = 0
    mean: Floats = field(init=False)

    def add(self, values: Floats) -> None:
        """Welford's update. It takes ``values`` over, to spare a copy."""
        self.count += 1
        if self.count == 1:
            self.mean = values
            return
        values -= self.mean
        scale = None if self.weights is None else np.sqrt(self.weights)
        self.scatter += (1 - 1 / self.count) * cross_products(values, scale)
        values /= self.count
        self.mean += values


def mean_scores(predictors: list[Predictor]) -> dict[str, float]:
    """Each learner's validation statistic, averaged over the fits that tried it."""
    names = dict.fromkeys(name for predictor in predictors for name in predictor.scores)
    return {
        name: float(np.mean([p.scores[name] for p in predictors if name in p.scores]))
        for name in names
    }
