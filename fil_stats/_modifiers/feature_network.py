"""The network whose narrowest layer gives the learned features of the modifiers.

It is an ordinary regression of the outcome on the treatments, with a level and slopes that depend
on the modifiers. Confounding biases those slopes, but does not hide what they depend on.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import torch

from .._base.runtime import Runtime
from .._base.types import Floats, Ints
from .._data import Data
from .._data.images import flatten, image_shape
from .._learners import MLP, ConvNet
from .._learners.networks.architectures import Convolutional, Dense
from .._learners.networks.arrays import Embedding
from .._learners.networks.devices import repeatable
from .._learners.networks.training import Trainer
from .._learners.networks.varying import (
    InputLayout,
    Varying,
    channels_first,
    export_embedding,
    new_network,
)
from .._learners.protocol import Task
from .._learners.validation import assign_folds
from .._moments.equation import LocalEquation
from .._numerics.scaling import Scaling
from .selection import LEARNED, gentle_scaling, pixel_scaling

_HEAD = MLP(hidden=(64, 64))
_WIDE = MLP(hidden=(128, 64), dropout=0.2)
_NARROW = MLP(hidden=(32, 32), dropout=0.1)
_NARROW_COLUMNS = 100
_IMAGES = ConvNet(channels=(16, 32, 64), hidden=(64,))
_EPOCHS = 40
_STEPS = (300, 3000)
_BATCH = 64
_RATE = 3e-3
_DECAY = 0.1
_VALIDATION_FOLDS = 10
_ROTATION_ROWS = 1000


def learn_embedding(
    data: Data,
    equation: LocalEquation,
    rows: Ints,
    kept: Ints,
    embedded: Ints,
    exposures: Floats,
    seed: int,
    runtime: Runtime,
) -> Embedding:
    """From ``rows`` alone: features of the ``embedded`` columns, and predictions of exposures."""
    assert data.modifiers is not None
    flat, shape = flatten(data.modifiers)[rows], image_shape(data)
    columns, rest = flat[:, kept].astype(float), flat[:, embedded]
    scaling = gentle_scaling(rest) if shape is None else pixel_scaling(rest, shape)
    multipliers = np.column_stack([np.ones(len(rows)), equation.inputs[rows]])
    controls = equation.projection.exogenous[rows, 1:]
    parts = [multipliers, controls, Scaling.of(columns)(columns), scaling(rest)]
    targets = np.column_stack([equation.response[rows], exposures[rows]])
    task = Task(
        np.hstack(parts, dtype=np.float32),
        np.arange(len(rows)),
        Scaling.of(targets)(targets),
        seed,
        None if data.weights is None else data.weights[rows],
    )
    layout = InputLayout(multipliers.shape[1], controls.shape[1], len(kept), shape)
    others = exposures.shape[1]

    def build(generator: torch.Generator) -> Varying:
        head = Dense(_HEAD, len(kept) + LEARNED, layout.multipliers + others, 1, generator)
        if shape is not None:
            images = Convolutional(_IMAGES, channels_first(shape), LEARNED + others, generator)
            return Varying(layout, head, images)
        hidden = _NARROW if len(embedded) <= _NARROW_COLUMNS else _WIDE
        return Varying(layout, head, Dense(hidden, len(embedded), LEARNED + others, 1, generator))

    groups = data.groups[0][rows] if data.groups else None
    held = np.flatnonzero(assign_folds(len(rows), groups, _VALIDATION_FOLDS, seed) == 0)
    steps = int(np.clip(_EPOCHS * len(rows) // _BATCH, *_STEPS))
    with repeatable(runtime.device):
        model, network = new_network(build, task, runtime)
        Trainer(network, task, _DECAY).anneal(
            [held], steps=steps, batch_size=_BATCH, rate=_RATE, shrinkage=0.0, runtime=runtime
        )
    embedding = export_embedding(model, scaling)
    return _rotated(embedding, embedding(rest[:_ROTATION_ROWS])[:, :LEARNED])


def _rotated(embedding: Embedding, features: Floats) -> Embedding:
    """Turn the features to their principal axes, so that one idle axis can be ignored."""
    head = embedding.head
    rotation = np.eye(len(head.biases[-1]))
    rotation[:LEARNED, :LEARNED] = np.linalg.eigh(np.cov(features.T))[1][:, ::-1]
    return replace(embedding, head=head.then(rotation))
