"""The paper's network over the modifiers: 128-64-32, after a convolutional embedding of images."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch

from .._learners import MLP
from .._learners.architectures import Dense, PaperConvolutional
from .._learners.fitted import Fitted
from .._learners.protocol import Predictor, Task
from .._learners.training import Network, Trainer, one_thread
from .._runtime import Runtime
from .._types import Ints
from .modules import Layout, Varying, channels_first, new_network

_HIDDEN = MLP(hidden=(128, 64, 32))
_EMBEDDED = 64
_RATE = 5e-4
_DECAY = 1e-4
_BATCH = 256
_CHECKS = 800
_STEPS_PER_CHECK = 25
_TOLERANCE = 1.05
_PATIENCE = (8, 20)
"""Checks without a new best before training stops: if the loss is clearly worse, and if not."""


class _PatientTrainer(Trainer):
    """The paper's rule, but a brief rise does not stop it: this loss levels off and falls again."""

    def stop_early(self, held: Ints, runtime: Runtime) -> None:
        batches = self._batches(np.setdiff1d(np.arange(len(self.rows)), held), _BATCH)
        metric = self._tensor(2 * np.eye(self.targets.shape[1]) / self.targets.shape[1])
        best, best_check, state = math.inf, 0, None
        for check in runtime.track(range(_CHECKS), "Training"):
            for _ in range(_STEPS_PER_CHECK):
                self._step(next(batches)[None], _RATE, metric)
            loss = np.trace(self._residual_covariance([held]))
            if loss < best:
                best, best_check, state = loss, check, self._state()
            elif check - best_check >= _PATIENCE[bool(loss <= _TOLERANCE * best)]:
                break
        self._restore(state)


def train_paper_network(
    layout: Layout, task: Task, held: Ints, runtime: Runtime
) -> tuple[Varying, Network]:
    """Train on the task's rows but those at ``held``, which say when to stop."""

    def build(generator: torch.Generator) -> Varying:
        embedding, inputs = None, layout.columns
        if layout.shape is not None:
            embedding = PaperConvolutional(channels_first(layout.shape), _EMBEDDED, generator)
            inputs += _EMBEDDED
        outputs = layout.multipliers or task.targets.shape[1]
        return Varying(layout, Dense(_HIDDEN, inputs, outputs, 1, generator), embedding)

    with one_thread():
        model, network = new_network(build, task, runtime)
        _PatientTrainer(network, task, _DECAY).stop_early(held, runtime)
    return model, network


@dataclass(frozen=True)
class PaperFirstStage:
    """That network as a learner, for standard columns that any standard pixels follow."""

    layout: Layout
    name: str

    def fit(self, tasks: Sequence[Task], runtime: Runtime) -> list[Predictor]:
        return [self._fit_one(task, runtime) for task in tasks]

    def _fit_one(self, task: Task, runtime: Runtime) -> Predictor:
        assert task.holdout is not None
        rows, targets = task.holdout
        joined = replace(
            task,
            rows=np.r_[task.rows, rows],
            targets=np.vstack([task.targets, targets]),
            weights=None if task.weights is None else np.r_[task.weights, np.ones(len(rows))],
        )
        held = np.arange(len(task.rows), len(joined.rows))
        _, network = train_paper_network(self.layout, joined, held, runtime)
        return Fitted(self.name, network, 0.0, self)
