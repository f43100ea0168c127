"""Which columns belong together, as the dummies of one category do."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.types import Floats, Ints
from .._numerics.absorb import renumber
from .._numerics.linalg import row_blocks


def list_variables(columns: NDArray[Any]) -> list[Ints]:
    """Each run of dummies of which no row has two, and each other column."""
    dummy = np.ones(columns.shape[1], dtype=bool)
    for rows in row_blocks(*columns.shape):
        if dummy.any():
            dummy &= np.all((columns[rows] == 0) | (columns[rows] == 1), axis=0)
    variables: list[list[int]] = []
    taken = np.zeros(len(columns), dtype=bool)
    marks = iter(np.ascontiguousarray((columns == 1).T[dummy]) if dummy.any() else ())
    for j in range(len(dummy)):
        marked = next(marks) if dummy[j] else taken
        if j and dummy[j - 1] and dummy[j] and not (marked & taken).any():
            variables[-1].append(j)
            taken |= marked
        else:
            variables.append([j])
            taken = marked
    return [np.array(variable) for variable in variables]


MANY_DUMMIES = 8
"""A longer run of dummies among the controls is treated as a factor: in folds, and in summaries."""


def coded_factors(controls: Floats) -> tuple[Ints, ...]:
    """The level of each row, for each long run of dummies."""
    runs = (run for run in list_variables(controls) if len(run) > MANY_DUMMIES)
    levels = (controls[:, run[0] : run[-1] + 1] @ (1.0 + np.arange(len(run))) for run in runs)
    return tuple(map(renumber, levels))
