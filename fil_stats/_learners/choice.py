"""A choice among learners by the validation statistic."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._base.runtime import Runtime
from .fitted import Fitted
from .protocol import Learner, Predictor, Task
from .validation import (
    adjust_held_out,
    assign_folds,
    bounded,
    probes_of,
    restrict,
    unit_weights,
    validation_statistic,
)

_FOLDS = 4
_COMPARED_ROWS = 50_000
# A learner stays in the running if its statistic is within this share of the best.
_CLOSE = 0.02


@dataclass(frozen=True)
class Choice:
    """Scores each learner on a held-out quarter of a task, and refits the best on all of it."""

    learners: dict[str, Learner]
    name: str

    def fit(self, tasks: Sequence[Task], runtime: Runtime) -> list[Predictor]:
        samples = [bounded(task, _COMPARED_ROWS) for task in tasks]
        held = [assign_folds(len(t.rows), t.groups, _FOLDS, t.seed) == 0 for t in samples]
        inner = [restrict(t, np.flatnonzero(~h)) for t, h in zip(samples, held, strict=True)]
        scores: list[dict[str, float]] = [{} for _ in tasks]
        slow: set[str] = set()
        for name, each in self.learners.items():
            for i, trial in enumerate(each.fit(inner, runtime)):
                scores[i][name] = _score(trial, samples[i], held[i])
                slow |= {name} if trial.is_slow else set()
        winners = [min(each, key=each.__getitem__) for each in scores]
        results: dict[int, Predictor] = {}
        for name in dict.fromkeys(winners):
            won = [i for i, winner in enumerate(winners) if winner == name]
            refits = self.learners[name].fit([tasks[i] for i in won], runtime)
            for i, refit in zip(won, refits, strict=True):
                left = self._close_to_best(scores[i])
                learner = Choice(left, self.name) if len(left) > 1 else left[name]
                is_slow = not slow.isdisjoint(left)
                results[i] = Fitted(name, refit.predict, learner, scores[i], is_slow)
        return [results[i] for i in range(len(tasks))]

    def _close_to_best(self, scores: dict[str, float]) -> dict[str, Learner]:
        limit = (1 + _CLOSE) * min(scores.values())
        return {name: each for name, each in self.learners.items() if scores[name] <= limit}


def _score(predictor: Predictor, task: Task, held: NDArray[np.bool_]) -> float:
    positions = np.flatnonzero(held)
    phi = adjust_held_out(task, predictor.predict(task.features, task.rows), positions)
    probes = adjust_held_out(task, probes_of(task), positions)
    groups = None if task.groups is None else task.groups[held]
    return validation_statistic(phi, probes, weights=unit_weights(task)[held], groups=groups)
