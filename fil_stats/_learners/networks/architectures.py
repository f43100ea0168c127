"""The networks. Each maps ``(members, rows, ...)`` to ``(members, rows, k)``.

All randomness comes from a generator of their own, so that they can train side by side.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from math import prod

import torch
from torch import Tensor, nn
from torch.nn import functional

from .arrays import averaging
from .settings import MLP, ConvNet


def _uniform(shape: Sequence[int], fan_in: int, generator: torch.Generator) -> nn.Parameter:
    """Torch's default initial values."""
    values = torch.rand(*shape, generator=generator, device=generator.device, dtype=torch.float32)
    return nn.Parameter((2 * values - 1) / fan_in**0.5)


def _drop(values: Tensor, share: float, generator: torch.Generator) -> Tensor:
    draws = torch.rand(values.shape, generator=generator, device=values.device, dtype=values.dtype)
    return values * draws.ge_(share).div_(1 - share)


def _fast_layout(images: Tensor) -> Tensor:
    """Channels last, except on Apple's GPUs, which then get the gradients of pooling wrong."""
    layout = torch.contiguous_format if images.device.type == "mps" else torch.channels_last
    return images.contiguous(memory_format=layout)


def _average_down(images: Tensor, grid: Sequence[int]) -> Tensor:
    """Adaptive pooling as products. Torch's own varies on CUDA, and refuses most sides on MPS."""
    height, width = (
        images.new_tensor(averaging(cells, pixels).astype("float32"))
        for cells, pixels in zip(grid, images.shape[2:], strict=True)
    )
    return height @ images @ width.T


class Dense(nn.Module):
    """Several fully connected networks of one shape, evaluated by batched products."""

    def __init__(
        self,
        settings: MLP,
        inputs: int,
        outputs: int,
        members: int,
        generator: torch.Generator,
        *,
        sharp: bool = True,
    ) -> None:
        super().__init__()
        # Plain swish is almost straight over its initial inputs, and is slow to learn a curve.
        self.before, self.after = (3.0, 0.5) if sharp else (1.0, 1.0)
        self.dropout, self.generator = settings.dropout, generator
        self.first_hidden = 0 if settings.rank is None else 1
        projection = [] if settings.rank is None else [settings.rank]
        shapes = list(pairwise([inputs, *projection, *settings.hidden, outputs]))
        self.weights = [_uniform((members, a, b), a, generator) for a, b in shapes]
        self.biases = [_uniform((members, 1, b), a, generator) for a, b in shapes]
        self.registered = nn.ParameterList(self.weights + self.biases)

    def forward(self, values: Tensor) -> Tensor:
        """Each member's outputs for its own rows."""
        carried = 1.0
        for depth, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            hidden = self.first_hidden <= depth < len(self.weights) - 1
            gain = self.before if hidden else 1.0
            values = torch.baddbmm(bias, values, weight, beta=gain, alpha=gain * carried)
            if hidden:
                values, carried = functional.silu(values), self.after
                if self.training and self.dropout:
                    values = _drop(values, self.dropout, self.generator)
        return values


class Convolutional(nn.Module):
    """Stages of convolution, pooling and normalisation, then fully connected layers."""

    def __init__(
        self, settings: ConvNet, shape: Sequence[int], outputs: int, generator: torch.Generator
    ) -> None:
        super().__init__()
        self.settings, self.generator = settings, generator
        stages = list(pairwise([shape[0], *settings.channels]))
        self.filters = nn.ParameterList(_uniform((b, a, 3, 3), 9 * a, generator) for a, b in stages)
        self.norms = nn.ModuleList(nn.BatchNorm2d(b, device=generator.device) for _, b in stages)
        self.grid = [min(-(-side // 2 ** len(stages)), 4) for side in shape[1:]]
        inputs = (shape[0], *settings.channels)[-1] * prod(self.grid)
        head = MLP(hidden=settings.hidden, dropout=settings.dropout)
        self.head = Dense(head, inputs, outputs, 1, generator, sharp=False)

    def forward(self, batch: Tensor) -> Tensor:
        """Outputs for images ``(1, rows, channels, height, width)``."""
        images = self._shifted(batch[0]) if self.training and self.settings.shift else batch[0]
        images = _fast_layout(images)
        for weight, norm in zip(self.filters, self.norms, strict=True):
            images = functional.conv2d(images, weight, padding=1)
            images = functional.relu(norm(functional.max_pool2d(images, 2, ceil_mode=True)))
        if list(images.shape[2:]) != self.grid:
            images = _average_down(images, self.grid)
        values = images.flatten(1)[None]
        if self.training and self.settings.dropout:
            values = _drop(values, self.settings.dropout, self.generator)
        outputs: Tensor = self.head(values)
        return outputs

    def _shifted(self, images: Tensor) -> Tensor:
        height, width = images.shape[2:]
        reach = min(self.settings.shift, min(height, width) // 8)
        parts = functional.pad(images, [reach] * 4, mode="replicate").chunk(8)
        corners = torch.randint(
            2 * reach + 1, (len(parts), 2), generator=self.generator, device=images.device
        )
        pairs = zip(parts, corners.tolist(), strict=True)
        return torch.cat([part[:, :, a : a + height, b : b + width] for part, (a, b) in pairs])


class PaperConvolutional(nn.Module):
    """Two 3 x 3 convolutions, pooling and two fully connected layers, without dropout."""

    def __init__(self, shape: Sequence[int], outputs: int, generator: torch.Generator) -> None:
        super().__init__()
        stages = list(pairwise([shape[0], 32, 64]))
        self.filters = nn.ParameterList(_uniform((b, a, 3, 3), 9 * a, generator) for a, b in stages)
        self.biases = nn.ParameterList(_uniform((b,), 9 * a, generator) for a, b in stages)
        self.padding = 0 if min(shape[1:]) > 4 else 1
        sides = [(side - 3 + 4 * self.padding) // 2 for side in shape[1:]]
        self.head = Dense(
            MLP(hidden=(256, 128)), 64 * prod(sides), outputs, 1, generator, sharp=False
        )

    def forward(self, batch: Tensor) -> Tensor:
        """Outputs for images ``(1, rows, channels, height, width)``."""
        images = _fast_layout(batch[0])
        for weight, bias in zip(self.filters, self.biases, strict=True):
            images = functional.relu(functional.conv2d(images, weight, bias, padding=self.padding))
        pooled = functional.max_pool2d(images, 2, ceil_mode=True)
        outputs: Tensor = self.head(pooled.flatten(1)[None])
        return outputs


class Single(nn.Module):
    """A user's module, as a stack of one member."""

    def __init__(self, module: nn.Module, outputs: int) -> None:
        super().__init__()
        self.module, self.outputs = module, outputs

    def forward(self, batch: Tensor) -> Tensor:
        values: Tensor = self.module(batch[0].contiguous())
        expected = (batch.shape[1], self.outputs)
        if tuple(values.shape) != expected:
            raise ValueError(f"its output has shape {tuple(values.shape)}, not {expected}")
        return values[None]
