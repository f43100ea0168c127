"""Kernel ridge regression with an RBF kernel, at the best of a few bandwidths."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.runtime import Runtime
from .._base.types import Features, Floats, Ints
from .._numerics.linalg import inverse_root
from .choice import Choice
from .columns import FeatureScaler
from .cross_products import design_effect, stored_products
from .fitted import Fitted
from .linear import Affine, mean_target
from .parallel import side_by_side
from .protocol import Predictor, Task
from .solvers import ridge
from .validation import bounded

_BANDWIDTHS = (1, 2, 4, 8)
_CENTRES = 500
_MAX_ROWS = 100_000


@dataclass(frozen=True)
class _Nystrom:
    """Features whose inner products approximate the kernel."""

    scaler: FeatureScaler
    centres: Any
    rate: float
    root: Floats

    def __call__(self, features: Features, rows: Ints) -> Floats:
        distances = _squared_distances(self.scaler(features, rows), self.centres)
        return np.asarray(np.exp(-self.rate * distances) @ self.root)


@dataclass(frozen=True)
class FixedBandwidth:
    medians: int
    name: str = "rbf"

    def fit(self, tasks: Sequence[Task], runtime: Runtime) -> list[Predictor]:
        return side_by_side(self._fit_one, tasks, runtime)

    def _fit_one(self, task: Task) -> Predictor:
        task = bounded(task, _MAX_ROWS)
        scaler = FeatureScaler.fit(task.features, task.rows)
        centres = scaler(task.features, bounded(task, _CENTRES).rows)
        distances = _squared_distances(centres, centres)
        apart = distances[distances > 1e-9]
        rate = 0.5 / (self.medians**2 * float(np.median(apart))) if len(apart) else 1.0
        design = _Nystrom(scaler, centres, rate, inverse_root(np.exp(-rate * distances)))
        (products,) = stored_products(design, task, effect=design_effect(scaler, task))
        function = Affine.fit(design, ridge, products, mean_target(task))
        return Fitted(self.name, function, self, is_slow=True)


KERNEL_RIDGE = Choice(
    {f"rbf ({each} x median)": FixedBandwidth(each) for each in _BANDWIDTHS}, "rbf"
)


def _squared_distances(a: Any, b: Any) -> Floats:
    inner = a @ b.T
    if not isinstance(inner, np.ndarray):
        inner = inner.toarray()
    return np.asarray(((a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * inner).clip(0.0))
