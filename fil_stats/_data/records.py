"""What the input layer hands to the estimator."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from .._base.memo import Memo
from .._base.types import Features, Floats, Ints
from .._numerics.absorb import renumber
from .dummies import coded_factors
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
    groups: str | None = None
    time: str | None = None
    absorbed: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class ExtraRows:
    """First-stage rows without an outcome, encoded like the main ones."""

    instruments: Features
    treatment: Floats
    modifiers: NDArray[Any] | None


@dataclass(frozen=True, eq=False)
class Data:
    """Complete, finite rows in their own units.

    The controls hold no constant and have full rank together with one. Weights are positive with
    mean 1, and labels are numbered from 0 without gaps. ``instruments`` and image
    ``modifiers`` may share memory with the caller's arrays, so they must never be written to.
    """

    outcome: Floats
    treatment: Floats
    controls: Floats
    instruments: Features
    modifiers: NDArray[Any] | None
    weights: Floats | None
    extra: ExtraRows | None
    index: pd.Index
    names: Names
    formula: str | None
    encoder: Encoder
    n_missing: int
    n_zero_weight: int
    notes: tuple[str, ...]
    groups: tuple[Ints, ...] = ()
    """The clusters, for each way of clustering."""
    times: Ints | None = None
    """The rank of each row's time."""
    absorbed: tuple[Ints, ...] = ()

    @cached_property
    def coded(self) -> tuple[Ints, ...]:
        """The factors that are among the controls as dummies."""
        return coded_factors(self.controls)

    @cached_property
    def memo(self) -> Memo:
        return Memo()

    def take(self, rows: Ints) -> "Data":
        weights = None if self.weights is None else self.weights[rows] / self.weights[rows].mean()
        return replace(
            self,
            outcome=self.outcome[rows],
            treatment=self.treatment[rows],
            controls=self.controls[rows],
            instruments=self.instruments[rows],
            modifiers=None if self.modifiers is None else self.modifiers[rows],
            weights=weights,
            index=self.index[rows],
            groups=tuple(renumber(codes[rows]) for codes in self.groups),
            times=None if self.times is None else renumber(self.times[rows]),
            absorbed=tuple(renumber(codes[rows]) for codes in self.absorbed),
        )

    @property
    def nobs(self) -> int:
        return len(self.outcome)
