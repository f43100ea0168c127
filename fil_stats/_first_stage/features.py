"""What the learner sees, and which instruments bypass it."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._data import Data
from .._moments.equation import Equation
from .._moments.sums import Columns
from .._types import Features

FEW_INSTRUMENTS = 3
"""Up to this many raw instruments are used as they are, beside what is learned."""


def first_stage_features(data: Data) -> Features:
    """The instruments of the main rows, then those of any rows without an outcome."""
    features = _beside(data.instruments, data.modifiers)
    if data.extra is None:
        return features
    parts = [features, _beside(data.extra.instruments, data.extra.modifiers)]
    if any(map(sparse.issparse, parts)):
        return sparse.csr_array(sparse.vstack(list(map(sparse.csr_array, parts))))
    return np.concatenate(parts)


def _beside(instruments: Features, modifiers: NDArray[Any] | None) -> Features:
    """The first stage may change with the modifiers too, where both are columns."""
    if modifiers is None or instruments.ndim != 2 or modifiers.ndim != 2:
        return instruments
    if isinstance(instruments, np.ndarray):
        return np.hstack([instruments, modifiers])
    return sparse.csr_array(sparse.hstack([instruments, sparse.csr_array(modifiers)]))


def few_raw_instruments(equation: Equation) -> Columns:
    """The raw instruments given the controls, if they are few; otherwise no columns."""
    are_few = equation.n_instruments is not None and equation.n_instruments <= FEW_INSTRUMENTS
    return equation.raw_instruments() if are_few else equation.inputs[:, :0]
