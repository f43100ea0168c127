"""A point estimate ``f(x, m) = sum_j draw_j(x) coefficient_j(m)``, with a network over m."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.types import Floats
from .._data.images import flatten
from .._gp.posterior import Points
from .._gp.prior import PriorDraws
from .._learners.networks.arrays import Embedding, Perceptron
from .._numerics.scaling import Scaling


@dataclass(frozen=True)
class Coefficients:
    """Maps modifiers, in the data's units, to a level and a coefficient for each draw."""

    scaling: Scaling
    """Of the modifiers that are not pixels."""
    embedding: Embedding | None
    head: Perceptron

    def __call__(self, modifiers: NDArray[Any]) -> Floats:
        plain, pixels = np.hsplit(flatten(modifiers), [len(self.scaling.center)])
        embedded = [] if self.embedding is None else [self.embedding(pixels)]
        return self.head(np.hstack([self.scaling(plain), *embedded]))


@dataclass(frozen=True)
class VaryingCurve:
    """The inputs of its points are the treatments, then the modifiers' `Coefficients`."""

    treatments: Scaling
    draws: PriorDraws
    coefficients: Coefficients
    controls: Scaling
    slopes: Floats
    """Of the standard controls."""

    def mean(self, points: Points, threads: int = 1) -> Floats:
        """The estimate, or its derivative. Takes the arguments of `Posterior.mean`."""
        return np.concatenate([self._block(block) for block in points.blocks()])

    def _block(self, points: Points) -> Floats:
        d = len(self.treatments.center)
        x, level, coefficients = np.hsplit(points.inputs, [d, d + 1])
        values = np.sum(self.draws(self.treatments(x), points.derivative) * coefficients, axis=1)
        if points.derivative is not None:
            return np.asarray(values / self.treatments.scale[points.derivative])
        if points.controls is not None:
            values += self.controls(points.controls) @ self.slopes
        return np.asarray(values + level[:, 0])
