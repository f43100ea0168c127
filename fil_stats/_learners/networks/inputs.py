"""What a network is given: standardised columns or images, in float32."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._base.types import Features, Floats, Ints
from ..columns import FeatureScaler, is_image
from ..protocol import Task
from ..validation import bounded

NetworkInputs = Callable[[Features, Ints], NDArray[np.float32]]

# Keeps one wild row from swamping a step, or float32.
_INPUT_BOUND = 8.0


@dataclass(frozen=True)
class ColumnInputs:
    """Standardised columns, or some of them."""

    scaler: FeatureScaler
    columns: Ints | None = None
    bound: float = _INPUT_BOUND

    def __call__(self, features: Features, rows: Ints) -> NDArray[np.float32]:
        """The inputs ``(rows, columns)``."""
        block = self.scaler.dense(features, rows, self.columns)
        return block.clip(-self.bound, self.bound, out=block).astype(np.float32)


@dataclass(frozen=True)
class ImageInputs:
    """Images ``(rows, channels, height, width)``, standardised by channel."""

    mean: Floats
    factor: Floats

    @classmethod
    def fit(cls, task: Task) -> ImageInputs:
        """Measure the channels on a sample of the task's images."""
        images = np.asarray(task.features[bounded(task, 256).rows], dtype=float)
        pixels = images.reshape(-1, channels_height_width(task.features)[0])
        deviation = pixels.std(axis=0)
        return cls(pixels.mean(axis=0), 1 / np.where(deviation > 0, deviation, 1.0))

    def __call__(self, features: Features, rows: Ints) -> NDArray[np.float32]:
        channels, height, width = channels_height_width(features)
        images = features[rows].reshape(len(rows), height, width, channels)
        scaled = ((images - self.mean) * self.factor).transpose(0, 3, 1, 2)
        return np.ascontiguousarray(scaled, dtype=np.float32)


def standard_inputs(task: Task) -> NetworkInputs:
    if is_image(task.features):
        return ImageInputs.fit(task)
    return ColumnInputs(FeatureScaler.fit(task.features, task.rows))


def channels_height_width(features: Features) -> tuple[int, int, int]:
    _, height, width, *channels = features.shape
    return math.prod(channels), height, width
