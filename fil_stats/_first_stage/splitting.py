"""One split of the rows into folds: what is learned for each, and what it predicts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.types import Floats, Ints
from .._learners.protocol import Predictor, Task
from .._numerics.linalg import regress, residualize
from .._numerics.tall import add_product
from .collapsing import TrainingRows
from .targets import Targets

_MAX_TRAINING_ROWS = 250_000
_FEWEST_ROWS = 10


@dataclass(frozen=True)
class Splitter:
    """Makes the tasks of a split, and turns its fitted learners into predictions."""

    rows: TrainingRows
    targets: Targets
    folds: int
    rng: np.random.Generator

    @property
    def shape(self) -> tuple[int, ...]:
        """Each kind of block is cut into folds. A cell has one fold of each."""
        return (self.folds,) * max(len(self.rows.blocks), 1)

    def draw(self) -> Ints:
        """A cell for each row. A block never straddles folds."""
        if not (blocks := self.rows.blocks):
            return self.rng.permutation(len(self.rows.targets)) % self.folds
        folds = [(self.rng.permutation(codes.max() + 1) % self.folds)[codes] for codes in blocks]
        return np.asarray(np.ravel_multi_index(folds, self.shape))

    def tasks(self, labels: Ints) -> list[Task]:
        """For each cell, a regression on the rows that are in none of its folds."""
        if self.folds == 1:
            return [self._task(np.arange(len(labels)))]
        tasks, folds = [], np.array(list(np.ndindex(self.shape)))
        for cell in folds:
            chosen = np.flatnonzero((folds != cell).all(axis=1)[labels])
            if len(chosen) < _FEWEST_ROWS:  # The kinds of block nearly coincide.
                chosen = np.flatnonzero((folds[:, 0] != cell[0])[labels])
            if len(chosen) > _MAX_TRAINING_ROWS:
                chosen = np.sort(self.rng.choice(chosen, _MAX_TRAINING_ROWS, replace=False))
            tasks.append(self._task(chosen))
        return tasks

    def predict(self, labels: Ints, predictors: list[Predictor]) -> Floats:
        """Controls leave each fold separately; otherwise they would carry errors across folds."""
        predictions = np.empty_like(self.rows.targets)
        for cell, predictor in enumerate(predictors):
            if len(chosen := np.flatnonzero(labels == cell)):
                predictions[chosen] = self._predict_fold(predictor, chosen)
        return predictions

    def _predict_fold(self, predictor: Predictor, chosen: Ints) -> Floats:
        predicted = np.asarray(predictor.predict(self.rows.features, chosen), dtype=float)
        basis = self.rows.basis.take(chosen, axis=0)
        return add_product(predicted, basis, -regress(basis, predicted, self._weights(chosen)))

    def _task(self, chosen: Ints) -> Task:
        rows = self.rows
        basis, weights = rows.basis.take(chosen, axis=0), self._weights(chosen)
        targets = residualize(basis, rows.targets.take(chosen, axis=0), weights)
        groups = None if rows.groups is None else rows.groups[chosen]
        controls = None
        if basis.shape[1] > 1:
            shares = np.ones(len(basis)) if weights is None else weights
            controls = basis[:, 1:] - shares @ basis[:, 1:] / len(basis)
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
