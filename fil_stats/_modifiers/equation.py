"""The structural equation of a curve that changes with the modifiers."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from .._base.types import Floats, Ints
from .._moments.equation import LocalEquation
from .basis import column_budget, leading_features
from .selection import products

FINER = 0.5
"""The multiple of a lengthscale for functions that must be able to follow a kernel."""


@dataclass(frozen=True)
class ModifiedEquation(LocalEquation):
    """The modifiers are among its inputs, and their main effects among its controls."""

    unmodified: LocalEquation
    """The same rows, with the treatments alone as inputs."""
    lengthscales: Floats
    """Over which the slopes change, in each standard modifier."""

    @classmethod
    def extending(
        cls, plain: LocalEquation, modifiers: Floats, main_effects: Floats, lengthscales: Floats
    ) -> ModifiedEquation:
        extended = plain.with_modifiers(modifiers, main_effects)
        parts = {each.name: getattr(extended, each.name) for each in fields(extended)}
        return cls(**parts, unmodified=plain, lengthscales=lengthscales)

    @property
    def modifiers(self) -> Floats:
        return self.inputs[:, self.n_treatments :]

    def take(self, rows: Ints) -> ModifiedEquation:
        return replace(super().take(rows), unmodified=self.unmodified.take(rows))

    def nonlinear(self, count: int) -> Floats:
        return self.unmodified.nonlinear(count)

    def curves(self, count: int) -> Floats:
        """The treatments and their nonlinear components, each times functions of the modifiers."""
        x, nonlinear = self.unmodified.inputs, self.nonlinear(count)
        budget = column_budget(self) // self.n_treatments
        features = leading_features(self.modifiers, FINER * self.lengthscales, budget)
        few = features[:, : budget // (2 * max(nonlinear.shape[1], 1))]
        return np.hstack([x, nonlinear, products(features, x), products(few, nonlinear)])
