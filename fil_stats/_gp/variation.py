"""The part of a curve that changes with the modifiers: functions of them, times shapes in x."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._base.types import Floats, Ints
from .._numerics.linalg import row_blocks
from .._numerics.scaling import Scaling
from .lowrank import KernelFactor
from .nonlinear import NonlinearBasis


@dataclass(frozen=True)
class ModifierFunctions:
    """The principal components of an RBF prior on the modifiers, the largest first.

    Over the data each has mean 0 and variance 1.
    """

    scaling: Scaling
    factor: KernelFactor
    center: Floats
    rotation: Floats

    @property
    def variances(self) -> Floats:
        """How much of the prior each one holds."""
        return np.asarray(1 / np.sum(self.rotation**2, axis=0))

    def __call__(self, modifiers: Floats) -> Floats:
        return self.with_remainder(modifiers)[:, 1:]

    def with_remainder(self, modifiers: Floats) -> Floats:
        """First the prior's deviation that the factor leaves out, which grows beyond the data."""
        values = np.empty((len(modifiers), 1 + self.rotation.shape[1]))
        for rows in row_blocks(len(modifiers), self.factor.rank):
            features = self.factor.features(self.scaling(modifiers[rows]))
            values[rows, 0] = np.sqrt((1 - np.sum(features**2, axis=1)).clip(0))
            values[rows, 1:] = (features - self.center) @ self.rotation
        return values


@dataclass(frozen=True)
class Place:
    """A box of the modifiers' values, in which the instruments hardly move one treatment."""

    treatment: int
    low: Floats
    high: Floats
    share: float
    """Of the rows."""

    def holds(self, modifiers: Floats) -> NDArray[np.bool_]:
        return np.asarray(((self.low < modifiers) & (modifiers <= self.high)).all(axis=1))


@dataclass(frozen=True)
class Variation:
    """Columns ``deviation * (shape(x) - origin) * function(m)``, each with a N(0, 1) coefficient.

    The shapes are the standard treatments, and then the components of ``bends``. The functions are
    the indicators of ``places``, and then those of `ModifierFunctions.with_remainder`.
    """

    bends: NonlinearBasis | None
    functions: ModifierFunctions
    places: tuple[Place, ...]
    shape_index: Ints
    function_index: Ints
    origins: Floats
    deviations: Floats

    def __len__(self) -> int:
        return len(self.deviations)

    def __call__(self, x: Floats, modifiers: Floats, derivative: int | None = None) -> Floats:
        """At standard treatments ``x``; or the ``derivative`` in one of them."""
        shapes = x if derivative is None else np.eye(x.shape[1])[[derivative] * len(x)]
        if self.bends is not None:
            shapes = np.hstack([shapes, self.bends.exact(x, self.bends.size, derivative)])
        inside = [place.holds(modifiers) for place in self.places]
        functions = np.column_stack([*inside, self.functions.with_remainder(modifiers)])
        columns = shapes[:, self.shape_index] - self.origins * (derivative is None)
        columns *= functions[:, self.function_index]
        columns *= self.deviations
        return columns
