"""Modifiers that are images, or columns and images together.

Both together are stored as one table. Its last columns are the pixels, and their names give the
images' shape.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .blocks import as_images
from .records import Data
from .tables import as_table

_PIXEL = re.compile(r"pixel\[(\d+),(\d+),(\d+)\]")


def join_images(modifiers: Any) -> Any:
    """A pair ``(columns, images)`` as one frame. Anything else is returned as it is."""
    if not isinstance(modifiers, tuple) or len(modifiers) != 2:
        return modifiers
    if getattr(modifiers[1], "ndim", 0) < 3:
        return modifiers
    table = as_table(modifiers[0], "the columns of modifiers", "m")
    images = as_images(np.asanyarray(modifiers[1]), "modifiers")
    if table.length != len(images):
        raise ValueError(
            f"modifiers has {table.length} row(s) of columns and {len(images)} image(s); give the "
            "columns' values, with one row for each image"
        )
    columns = pd.DataFrame({name: table.raw(j) for j, name in enumerate(table.names)})
    names = _pixel_names(images.shape[1:])
    pixels = pd.DataFrame(images.reshape(len(images), -1), columns.index, names)
    return pd.concat([columns, pixels], axis=1)


def image_shape(data: Data) -> tuple[int, ...] | None:
    """The height, width and channels of the images among the modifiers, if there are any."""
    if data.modifiers is None:
        return None
    if data.modifiers.ndim > 2:
        return data.modifiers.shape[1:]
    names = data.names.modifiers
    if (last := _PIXEL.fullmatch(names[-1])) is None:
        return None
    shape = tuple(int(position) + 1 for position in last.groups())
    fits = prod(shape) <= len(names) and list(names[-prod(shape) :]) == _pixel_names(shape)
    return shape if fits else None


def flatten(modifiers: NDArray[Any]) -> NDArray[Any]:
    """One row of numbers for each row of modifiers; any pixels come last."""
    return modifiers.reshape(len(modifiers), -1)


def count_plain(width: int, shape: Sequence[int] | None) -> int:
    """How many of the flattened modifiers are not pixels."""
    return width if shape is None else width - prod(shape)


def _pixel_names(shape: Sequence[int]) -> list[str]:
    return [f"pixel[{i},{j},{k}]" for i, j, k in np.ndindex(*shape)]
