"""The paper's network over the modifiers: 128-64-32, after a convolutional embedding of images."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import torch

from ..._base.runtime import Runtime
from ..._base.types import Ints
from ..fitted import Fitted
from ..protocol import Predictor, Task
from .architectures import Dense, PaperConvolutional
from .devices import repeatable
from .settings import MLP
from .training import Network, Trainer
from .varying import InputLayout, Varying, channels_first, new_network

_HIDDEN = MLP(hidden=(128, 64, 32))
_EMBEDDED = 64
_RATE = 5e-4
_DECAY = 1e-4
_BATCH = 256
_CHECKS = 800
_STEPS_PER_CHECK = 25
_PATIENCE = (8, 20)
"""A brief rise must not stop training: this loss levels off and then falls again."""


def train_paper_network(
    layout: InputLayout, task: Task, held: Ints, runtime: Runtime
) -> tuple[Varying, Network]:
    """Train on the task's rows but those at ``held``, which say when to stop."""

    def build(generator: torch.Generator) -> Varying:
        embedding, inputs = None, layout.columns
        if layout.shape is not None:
            embedding = PaperConvolutional(channels_first(layout.shape), _EMBEDDED, generator)
            inputs += _EMBEDDED
        outputs = layout.multipliers or task.targets.shape[1]
        return Varying(layout, Dense(_HIDDEN, inputs, outputs, 1, generator), embedding)

    with repeatable(runtime.device):
        model, network = new_network(build, task, runtime)
        trainer = Trainer(network, task, _DECAY)
        batches = trainer.batches(held, _BATCH)
        rounds = (islice(batches, _STEPS_PER_CHECK) for _ in range(_CHECKS))
        trainer.until_worse(held, rounds, _RATE, _PATIENCE, runtime)
    return model, network


@dataclass(frozen=True)
class PaperFirstStage:
    """That network as a learner, for standard columns that any standard pixels follow."""

    layout: InputLayout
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
        return Fitted(self.name, network, self, is_slow=True)
