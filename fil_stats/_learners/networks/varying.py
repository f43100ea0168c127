"""Networks over the modifiers in torch: how they are joined, trained and turned into arrays."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from ..._base.runtime import Runtime
from ..._base.types import Features, Floats, Ints
from ..._numerics.scaling import Scaling
from ..protocol import Task
from .architectures import Convolutional, Dense, PaperConvolutional
from .arrays import Convolution, Embedding, Perceptron
from .devices import pick_device
from .training import Network


@dataclass(frozen=True)
class InputLayout:
    """A row of inputs: multipliers, linear terms, plain columns, then what is embedded."""

    multipliers: int
    linear: int
    columns: int
    shape: tuple[int, ...] | None = None
    """The height, width and channels of what is embedded, if that is an image."""


class Varying(nn.Module):
    """``multipliers . head(columns, embedding) + linear . slopes``, then any other outputs.

    The head's outputs beyond the multipliers are the others. The embedding's outputs beyond what
    the head reads are added to them. Without multipliers there are only the others.
    """

    def __init__(self, layout: InputLayout, head: Dense, embedding: nn.Module | None) -> None:
        super().__init__()
        self.layout, self.head, self.embedding = layout, head, embedding
        self.slopes = nn.Parameter(head.weights[0].new_zeros(layout.linear, 1))

    def forward(self, batch: Tensor) -> Tensor:
        layout = self.layout
        edges = np.cumsum([layout.multipliers, layout.linear, layout.columns]).tolist()
        multipliers, linear, columns, rest = batch.tensor_split(edges, dim=2)
        added = rest
        if self.embedding is not None:
            if layout.shape is not None:
                rest = rest.reshape(1, -1, *layout.shape).permute(0, 1, 4, 2, 3)
            read = self.head.weights[0].shape[1] - layout.columns
            features, added = self.embedding(rest).tensor_split([read], dim=2)
            columns = torch.cat([columns, features], dim=2)
        coefficients, others = self.head(columns).tensor_split([layout.multipliers], dim=2)
        outputs: Tensor = others + added if added.shape[2] else others
        if not layout.multipliers:
            return outputs
        first = (coefficients * multipliers).sum(dim=2, keepdim=True) + linear @ self.slopes
        return torch.cat([first, outputs], dim=2)


def new_network(
    build: Callable[[torch.Generator], Varying], task: Task, runtime: Runtime
) -> tuple[Varying, Network]:
    """A model, and what a trainer needs of it. The task's features and targets are standard."""
    device = pick_device(runtime.device)
    model = build(torch.Generator(device).manual_seed(task.seed)).float()
    return model, Network(model, _take, 1, device, np.zeros(task.targets.shape[1]), 1.0)


def channels_first(shape: Sequence[int]) -> tuple[int, int, int]:
    return shape[2], shape[0], shape[1]


def export_dense(dense: Dense) -> Perceptron:
    """The network as arrays, with the gains around its activations folded in."""
    last = len(dense.weights) - 1
    weights, biases = [], []
    for depth, (weight, bias) in enumerate(zip(dense.weights, dense.biases, strict=True)):
        gain = dense.before if depth < last else 1.0
        weights.append(_array(weight[0]) * gain * (dense.after if depth else 1.0))
        biases.append(_array(bias[0, 0]) * gain)
    return Perceptron(tuple(weights), tuple(biases))


def export_embedding(model: Varying, scaling: Scaling) -> Embedding:
    """The model's embedding as arrays, for inputs that ``scaling`` makes standard."""
    module, shape, stages = model.embedding, model.layout.shape, []
    if isinstance(module, Dense):
        return Embedding(scaling, None, (), None, export_dense(module))
    if isinstance(module, PaperConvolutional):
        for depth, (weight, bias) in enumerate(zip(module.filters, module.biases, strict=True)):
            pooled, gain = depth == len(module.filters) - 1, np.ones(len(bias))
            stages.append(Convolution(_array(weight), module.padding, pooled, gain, _array(bias)))
        return Embedding(scaling, shape, tuple(stages), None, export_dense(module.head))
    assert isinstance(module, Convolutional)
    for weight, norm in zip(module.filters, module.norms, strict=True):
        assert isinstance(norm, nn.BatchNorm2d)
        state = {name: _array(value) for name, value in norm.state_dict().items()}
        gain = state["weight"] / np.sqrt(state["running_var"] + norm.eps)
        shift = state["bias"] - gain * state["running_mean"]
        stages.append(Convolution(_array(weight), 1, True, gain, shift))
    return Embedding(scaling, shape, tuple(stages), tuple(module.grid), export_dense(module.head))


def _array(tensor: Tensor) -> Floats:
    return np.array(tensor.detach().cpu().numpy(), dtype=float, order="C")


def _take(features: Features, rows: Ints) -> NDArray[Any]:
    return np.asarray(features[rows], dtype=np.float32)
