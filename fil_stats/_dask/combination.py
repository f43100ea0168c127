"""Columns that are never formed: linear combinations of those that a partition can compute."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.types import Floats, Ints


@dataclass(frozen=True)
class Combination:
    """One column or several, by their coefficients on the known columns, whose first is 1.

    More columns may become known later, and have the coefficient zero.
    """

    coefficients: Floats
    __array_ufunc__ = None

    @classmethod
    def stack(cls, blocks: Sequence[Combination]) -> Combination:
        count = max(len(block.coefficients) for block in blocks)
        return cls(np.column_stack([block.on(count) for block in blocks]))

    def on(self, count: int) -> Floats:
        """The coefficients on ``count`` known columns."""
        zeros = np.zeros((count - len(self.coefficients), *self.coefficients.shape[1:]))
        return np.concatenate([self.coefficients, zeros])

    @property
    def used(self) -> Ints:
        """The known columns that it reads."""
        return np.unique(np.nonzero(self.coefficients)[0])

    @property
    def shape(self) -> tuple[int | None, ...]:
        return None, *self.coefficients.shape[1:]

    def __getitem__(self, key: tuple[slice, Any]) -> Combination:
        assert key[0] == slice(None), "only columns can be chosen"
        return Combination(self.coefficients[key])

    def __matmul__(self, matrix: Floats) -> Combination:
        return Combination(self.coefficients @ matrix)

    def __mul__(self, factor: float | Floats) -> Combination:
        return Combination(self.coefficients * factor)

    def __truediv__(self, divisor: float | Floats) -> Combination:
        return Combination(self.coefficients / divisor)

    def __add__(self, other: Combination | float | Floats) -> Combination:
        if not isinstance(other, Combination):
            other = Combination(np.broadcast_to(other, (1, *self.coefficients.shape[1:])))
        count = max(len(self.coefficients), len(other.coefficients))
        return Combination(self.on(count) + other.on(count))

    def __sub__(self, other: Combination | float | Floats) -> Combination:
        return self + other * -1.0
