"""What the input layer hands to the estimator."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._types import Features
from .encoder import Encoder


@dataclass(frozen=True)
class Names:
    """One name for each kept column, and a single label for images."""

    outcome: str
    treatments: tuple[str, ...]
    instruments: tuple[str, ...]
    controls: tuple[str, ...]
    modifiers: tuple[str, ...]
    weights: str | None
    groups: str | None


@dataclass(frozen=True, eq=False)
class ExtraRows:
    """First-stage rows without an outcome, encoded like the main ones."""

    instruments: Features
    treatment: NDArray[np.float64]
    modifiers: NDArray[Any] | None


@dataclass(frozen=True, eq=False)
class Data:
    """Complete, finite rows in their own units.

    The controls hold no constant and have full rank together with one. Weights are positive with
    mean 1, and groups are numbered in order of first appearance. ``instruments`` and image
    ``modifiers`` may share memory with the caller's arrays, so they must never be written to.
    """

    outcome: NDArray[np.float64]
    treatment: NDArray[np.float64]
    controls: NDArray[np.float64]
    instruments: Features
    modifiers: NDArray[Any] | None
    weights: NDArray[np.float64] | None
    groups: NDArray[np.intp] | None
    extra: ExtraRows | None
    index: pd.Index
    names: Names
    formula: str | None
    encoder: Encoder
    n_missing: int
    n_zero_weight: int
    notes: tuple[str, ...]

    @property
    def nobs(self) -> int:
        """The number of rows kept."""
        return len(self.outcome)
