"""Any regressor with scikit-learn's ``fit`` and ``predict`` as a learner."""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.runtime import Runtime
from .._base.types import Features, Floats, Ints
from .columns import FeatureScaler, entries_per_row, in_blocks
from .fitted import Fitted, blamed
from .parallel import side_by_side
from .protocol import Predictor, Task
from .validation import bounded, unit_weights

_COPIED_ENTRIES = 2**26


@dataclass(frozen=True)
class _Predictions:
    models: list[tuple[Any, int]]
    """Each fitted regressor, and how many targets it predicts."""
    scaler: FeatureScaler

    def __call__(self, features: Features, rows: Ints) -> Floats:
        if not len(rows):
            return np.empty((0, sum(count for _, count in self.models)))
        inputs = _inputs(self.scaler, features, rows)
        parts = []
        for model, count in self.models:
            values = np.asarray(model.predict(inputs.copy()), dtype=float)
            if values.shape != (len(rows), count) and (count, values.shape) != (1, (len(rows),)):
                raise ValueError(f"predict returned shape {values.shape}, not {(len(rows), count)}")
            parts.append(values.reshape(len(rows), count))
        return np.hstack(parts)


@dataclass(frozen=True)
class External:
    """Fits a fresh, seeded copy of ``regressor`` to each task, or to each of its targets."""

    regressor: Any
    name: str

    def fit(self, tasks: Sequence[Task], runtime: Runtime) -> list[Predictor]:
        """Fit every task, side by side unless the regressor has ``serial = True``."""
        limit = max(int(_COPIED_ENTRIES / (entries_per_row(tasks[0].features) + 1)), 100)
        tasks = [bounded(task, limit) for task in tasks]
        scalers = [FeatureScaler.fit(task.features, task.rows) for task in tasks]
        k = tasks[0].targets.shape[1]
        parts: list[int | slice] = [slice(None)] if k > 1 and self._many_outputs() else [*range(k)]

        def work(job: tuple[Task, FeatureScaler, int | slice]) -> tuple[Any, int]:
            with blamed(self.name):
                return self._fit_one(*job), k // len(parts)

        jobs = [(*pair, part) for pair in zip(tasks, scalers, strict=True) for part in parts]
        serial = bool(getattr(self.regressor, "serial", False))
        models = iter(side_by_side(work, jobs, runtime, serial=serial, openmp=True))
        functions = [_Predictions([next(models) for _ in parts], scaler) for scaler in scalers]
        return [Fitted(self.name, function, self, is_slow=True) for function in functions]

    def _many_outputs(self) -> bool:
        try:
            return bool(self.regressor.__sklearn_tags__().target_tags.multi_output)
        except AttributeError:
            return False

    def _fit_one(self, task: Task, scaler: FeatureScaler, part: int | slice) -> Any:
        model = _seeded_copy(self.regressor, task.seed)
        keyword = _weight_keyword(model)
        weights = {} if task.weights is None or not keyword else {keyword: unit_weights(task)}
        inputs = _inputs(scaler, task.features, task.rows)
        model.fit(inputs, task.targets[:, part].copy(), **weights)
        return model


def _inputs(scaler: FeatureScaler, features: Features, rows: Ints) -> Any:
    if isinstance(features, np.ndarray):
        return in_blocks(scaler, features, rows)
    block = scaler(features, rows)
    # Most of scikit-learn refuses 64-bit sparse indices.
    block.indices, block.indptr = block.indices.astype(np.int32), block.indptr.astype(np.int32)
    return block


def _seeded_copy(regressor: Any, seed: int) -> Any:
    """An unfitted copy, in which every ``random_state`` left at None is ``seed``."""
    seed %= 2**31 - 1
    if not hasattr(regressor, "__sklearn_clone__"):
        model = deepcopy(regressor)
        if getattr(model, "random_state", 0) is None:
            model.random_state = seed
        return model
    model = regressor.__sklearn_clone__()
    for name, value in model.get_params().items():
        if value is None and name.rpartition("__")[2] == "random_state":
            model.set_params(**{name: seed})
    return model


def _weight_keyword(model: Any) -> str | None:
    """The argument of ``fit`` that takes weights; in a pipeline, that of its last step."""
    if hasattr(model, "named_steps"):
        name, last = model.steps[-1]
        keyword = _weight_keyword(last)
        return keyword and f"{name}__{keyword}"
    return "sample_weight" if "sample_weight" in inspect.signature(model.fit).parameters else None
