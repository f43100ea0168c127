"""Which columns of the modifiers belong together, as the dummies of one category do."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.types import Floats, Ints
from .._data import Data
from .._data.dummies import list_variables
from .._data.images import image_shape

MAX_VARIABLES = 6
"""The most modifiers that the kernel takes as they are. A set of dummies counts as one."""
MAX_KERNEL_COLUMNS = 100
"""And the most columns that they may have between them."""


def are_few(modifiers: NDArray[Any]) -> bool:
    if modifiers.ndim > 2 or modifiers.shape[1] > MAX_KERNEL_COLUMNS:
        return False
    return len(list_variables(modifiers)) <= MAX_VARIABLES


def has_many_modifiers(data: Data) -> bool:
    """Whether they must first be reduced to a few, as images always are."""
    return data.modifiers is not None and (
        not are_few(data.modifiers) or image_shape(data) is not None
    )


def spread_lengthscales(standard: Floats, variables: list[Ints]) -> Floats:
    """A matrix that takes a lengthscale for each variable to one for each standard column.

    The levels of a category end up equally far apart, however rare they are.
    """
    spread = np.zeros((standard.shape[1], len(variables)))
    for j, columns in enumerate(variables):
        spread[columns, j] = 1.0 if len(columns) == 1 else np.ptp(standard[:, columns], axis=0)
    return spread
