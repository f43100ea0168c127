"""Trained networks as plain arrays, so that a saved fit predicts without torch."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.special import expit

from ..._base.types import Floats
from ..._numerics.linalg import row_blocks
from ..._numerics.scaling import Scaling


@dataclass(frozen=True)
class Perceptron:
    """Fully connected layers with swish between them."""

    weights: tuple[Floats, ...]
    biases: tuple[Floats, ...]

    def __call__(self, values: Floats) -> Floats:
        for depth, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            values = (values * expit(values) if depth else values) @ weight + bias
        return values

    def then(self, matrix: Floats, shift: Floats | float = 0.0) -> Perceptron:
        """The network whose outputs are ``self(values) @ matrix + shift``."""
        weights = (*self.weights[:-1], self.weights[-1] @ matrix)
        return Perceptron(weights, (*self.biases[:-1], self.biases[-1] @ matrix + shift))


@dataclass(frozen=True)
class Convolution:
    """A 3 x 3 convolution, perhaps 2 x 2 pooling, then ``relu(gain * value + shift)``."""

    filters: Floats
    """``(outputs, inputs, 3, 3)``"""
    padding: int
    pooled: bool
    gain: Floats
    shift: Floats

    def __call__(self, images: Floats) -> Floats:
        """Images are ``(rows, height, width, channels)``."""
        margin = (self.padding, self.padding)
        padded = np.pad(images, [(0, 0), margin, margin, (0, 0)])
        patches = sliding_window_view(padded, (3, 3), axis=(1, 2))
        values = np.tensordot(patches, self.filters, axes=([3, 4, 5], [1, 2, 3]))
        if self.pooled:
            for axis in (1, 2):
                values = np.maximum.reduceat(values, np.arange(0, values.shape[axis], 2), axis)
        return np.maximum(values * self.gain + self.shift, 0.0)


@dataclass(frozen=True)
class Embedding:
    """A few functions of many columns, or of an image given as a row of pixels."""

    scaling: Scaling
    shape: tuple[int, ...] | None
    """Height, width and channels; None for columns."""
    stages: tuple[Convolution, ...]
    grid: tuple[int, ...] | None
    """The last stage is averaged down to this height and width, if given."""
    head: Perceptron

    def __call__(self, values: NDArray[Any]) -> Floats:
        blocks = row_blocks(len(values), 64 * values.shape[1], 1)  # A pixel gains many channels.
        return np.vstack([self._block(values[rows]) for rows in blocks])

    def _block(self, values: NDArray[Any]) -> Floats:
        standard = self.scaling(values)
        if self.shape is None:
            return self.head(standard)
        images = standard.reshape(len(values), *self.shape)
        for stage in self.stages:
            images = stage(images)
        images = images.transpose(0, 3, 1, 2)
        if self.grid is not None:
            height, width = map(averaging, self.grid, images.shape[2:])
            images = height @ images @ width.T
        return self.head(images.reshape(len(values), -1))


def averaging(cells: int, pixels: int) -> Floats:
    """Row i averages the pixels that cell i touches."""
    cell, pixel = np.ogrid[:cells, :pixels]
    inside = ((pixel + 1) * cells > cell * pixels) & (pixel * cells < (cell + 1) * pixels)
    return np.asarray(inside / inside.sum(axis=1, keepdims=True))
