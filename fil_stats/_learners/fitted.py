"""The predictor that every built-in learner returns."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from .._base.types import Features, Floats, Ints
from .columns import RowFunction, in_blocks
from .protocol import Learner


@dataclass(frozen=True)
class Fitted:
    """A function of a block of rows, with what is known about its fit."""

    name: str
    function: RowFunction
    learner: Learner
    scores: dict[str, float] = field(default_factory=dict)
    is_slow: bool = False
    in_one_piece: bool = False
    """Whether the function takes any number of rows, and bounds its own memory."""

    def predict(self, features: Features, rows: Ints) -> Floats:
        """Finite predictions ``(len(rows), k)`` of the targets at ``features[rows]``."""
        with blamed(self.name):
            function = self.function if self.in_one_piece else partial(in_blocks, self.function)
            predictions = function(features, rows)
        if not np.isfinite(predictions).all():
            raise ValueError(
                f"learner {self.name!r} predicted NaN or infinite values; "
                "check its settings, or use another learner"
            )
        return predictions


@contextmanager
def blamed(name: str) -> Iterator[None]:
    """Turn a failure inside a learner into a ValueError that names it."""
    try:
        yield
    except (CancelledError, MemoryError):
        raise
    except Exception as error:
        raise ValueError(f"learner {name!r} failed: {type(error).__name__}: {error}") from error
