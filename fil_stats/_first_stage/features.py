"""What the learner sees, and which instruments bypass it."""

from __future__ import annotations

from typing import Any, TypeGuard

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._base.types import Features, Floats
from .._data import Data
from .._moments.equation import Equation
from .._moments.sieve import FEW_INSTRUMENTS
from .._moments.sums import Columns
from .._numerics.absorb import FixedEffects

_SWEPT_CELLS = 100_000_000


def first_stage_features(data: Data, effects: FixedEffects | None = None) -> Features:
    """The instruments of the main rows, then those of any rows without an outcome."""
    instruments = data.instruments
    if effects is not None and can_be_swept(instruments):
        instruments = effects.remove(instruments)
    features = beside(instruments, data.modifiers)
    if data.extra is None:
        return features
    parts = [features, beside(data.extra.instruments, data.extra.modifiers)]
    if any(map(sparse.issparse, parts)):
        return sparse.csr_array(sparse.vstack(list(map(sparse.csr_array, parts))))
    return np.concatenate(parts)


def can_be_swept(features: Features) -> TypeGuard[Floats]:
    """Images and dummies are left alone, because their learners rely on what they look like."""
    if not isinstance(features, np.ndarray) or features.ndim != 2 or features.size > _SWEPT_CELLS:
        return False
    return features.shape[1] <= FEW_INSTRUMENTS or not np.isin(features[:1000], (0, 1)).all()


def beside(instruments: Features, modifiers: NDArray[Any] | None) -> Features:
    """The first stage may change with the modifiers too, where both are columns."""
    if modifiers is None or not modifiers.size or instruments.ndim != 2 or modifiers.ndim != 2:
        return instruments
    if isinstance(instruments, np.ndarray):
        return np.hstack([instruments, modifiers])
    return sparse.csr_array(sparse.hstack([instruments, sparse.csr_array(modifiers)]))


def few_raw_instruments(equation: Equation) -> Columns:
    """The raw instruments given the controls, if they are few; otherwise no columns."""
    return equation.raw_instruments() if equation.has_few_instruments else equation.inputs[:, :0]
