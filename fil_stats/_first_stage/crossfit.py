"""Out-of-fold predictions of the targets, averaged over repeated splits."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from itertools import count

import numpy as np

from .._frame import Frame
from .._learners.protocol import Learner, Predictor, Task
from .._linalg import residualize
from .._runtime import Runtime
from .._types import Features, Floats, Ints
from .repeats import count_splits
from .targets import Targets

_SECONDS_PER_CELL = 2e-8
_MAX_TRAINING_ROWS = 250_000
_BATCH_ROWS = 50_000


@dataclass(frozen=True)
class Learned:
    """Predictions of the targets, orthogonal to the controls."""

    predictions: Floats
    noise: Floats
    """The part of ``predictions' W predictions`` that is the learner's estimation error."""
    out_of_fold: bool
    splits: int
    learner: str
    scores: dict[str, float]


@dataclass(frozen=True)
class _Splitter:
    """Makes the tasks of a split, and turns its fitted learners into predictions."""

    frame: Frame
    features: Features
    targets: Targets
    folds: int
    rng: np.random.Generator

    def draw(self) -> Ints:
        """A fold for each row. A cluster never straddles folds."""
        noise = self.frame.noise
        labels = self.rng.permutation(noise.units) % self.folds
        return labels if noise.groups is None else labels[noise.groups]

    def tasks(self, labels: Ints) -> list[Task]:
        if self.folds == 1:
            return [self._task(np.arange(len(labels)))]
        tasks = []
        for fold in range(self.folds):
            rows = np.flatnonzero(labels != fold)
            if len(rows) > _MAX_TRAINING_ROWS:
                rows = np.sort(self.rng.choice(rows, _MAX_TRAINING_ROWS, replace=False))
            tasks.append(self._task(rows))
        return tasks

    def predict(self, labels: Ints, predictors: list[Predictor]) -> Floats:
        """Controls leave each fold separately; otherwise they would carry errors across folds."""
        predictions = np.empty_like(self.targets.columns)
        for fold, predictor in enumerate(predictors):
            rows = np.flatnonzero(labels == fold)
            predictions[rows] = residualize(
                self.frame.basis[rows], predictor.predict(self.features, rows), self._weights(rows)
            )
        return predictions

    def _task(self, rows: Ints) -> Task:
        basis, weights, groups = (
            self.frame.basis[rows],
            self._weights(rows),
            self.frame.noise.groups,
        )
        targets = residualize(basis, self.targets.columns[rows], weights)
        groups = None if groups is None else groups[rows]
        if len(extra := self.targets.extra):
            added = np.arange(len(extra))
            targets = np.vstack([targets, extra - extra.mean(axis=0)])
            rows = np.concatenate([rows, len(self.frame.outcome) + added])
            weights = None if weights is None else np.concatenate([weights, np.ones(len(extra))])
            groups = None if groups is None else np.r_[groups, self.frame.noise.units + added]
        controls = None
        if basis.shape[1] > 1:
            controls = basis[:, 1:] - np.average(basis[:, 1:], axis=0, weights=weights)
        return Task(
            self.features,
            rows,
            targets,
            int(self.rng.integers(2**31)),
            weights,
            groups,
            controls,
            targets @ self.targets.mixing,
        )

    def _weights(self, rows: Ints) -> Floats | None:
        weights = self.frame.noise.weights
        return None if weights is None else weights[rows]


def cross_fit(
    frame: Frame,
    features: Features,
    raw: Floats,
    targets: Targets,
    learner: Learner,
    folds: int,
    rng: np.random.Generator,
    runtime: Runtime,
) -> Learned:
    """Predict each row from other folds, and repeat until the choice of split hardly matters."""
    splitter = _Splitter(frame, features, targets, folds, rng)
    n, k = targets.columns.shape
    mean, scatter = np.zeros((n, k)), np.zeros((k, k))
    names: Counter[str] = Counter()
    scores: dict[str, float] = {}
    done, wanted = 0, 1
    for _ in runtime.track(count(), "splits"):
        if done >= wanted:
            break
        splits = [splitter.draw() for _ in range(min(wanted - done, max(_BATCH_ROWS // n, 1)))]
        predictors = learner.fit([task for s in splits for task in splitter.tasks(s)], runtime)
        names.update(predictor.name for predictor in predictors)
        for i, labels in enumerate(splits):
            step = splitter.predict(labels, predictors[i * folds : (i + 1) * folds])
            step -= mean
            done += 1
            scatter += (done - 1) / done * frame.noise.inner(step, step)
            step /= done
            mean += step
        if folds == 1:
            break
        if done == 1:
            scores = mean_scores(predictors)
            learner = max(predictors, key=lambda predictor: predictor.cost).learner
        cost = sum(predictor.cost for predictor in predictors) / len(splits)
        cost += _SECONDS_PER_CELL * n * (k + frame.basis.shape[1])
        d, width = frame.n_treatments, int(np.prod(features.shape[1:]))
        wanted = count_splits(frame, raw, mean[:, :d], np.diag(scatter)[:d], done, cost, width)
    between = scatter / max(done - 1, 1)
    name = names.most_common(1)[0][0]
    return Learned(mean, between * (folds - 1 + 1 / done), folds > 1, done, name, scores)


def mean_scores(predictors: list[Predictor]) -> dict[str, float]:
    """Each learner's validation statistic, averaged over the fits that tried it."""
    names = dict.fromkeys(name for predictor in predictors for name in predictor.scores)
    return {
        name: float(np.mean([p.scores[name] for p in predictors if name in p.scores]))
        for name in names
    }
