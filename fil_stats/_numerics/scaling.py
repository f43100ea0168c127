"""Columns in standard units."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.types import Floats
from .linalg import by_column, row_blocks


@dataclass(frozen=True)
class Scaling:
    """The map from the data's units to standard ones."""

    center: Floats
    scale: Floats

    @classmethod
    def of(cls, columns: Floats, weights: Floats | None = None) -> Scaling:
        if not columns.shape[1]:
            return cls(np.zeros(0), np.ones(0))
        total = by_column(np.add, columns) if weights is None else weights @ columns
        weights = np.ones(len(columns)) if weights is None else weights
        center = total / weights.sum()
        squares = (weights[b] @ (columns[b] - center) ** 2 for b in row_blocks(*columns.shape))
        scale = np.sqrt(sum(squares) / weights.sum())
        return cls(center, np.where(scale > 0, scale, 1.0))

    def __call__(self, columns: Floats) -> Floats:
        standard = columns - self.center
        standard /= self.scale
        return standard
