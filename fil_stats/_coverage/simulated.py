"""Simulated data, with the truth that a fit is judged against."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.types import Floats
from .._results.results import Results

TEST_ROWS = 1000
_STEP = 1e-5

Curve = Callable[[Floats, Any], Floats]
"""Values of a curve, from the treatment and the modifiers (``None`` where there are none)."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Simulated(ABC):
    """One data set. `fil_stats.designs.Sample` describes the fields."""

    outcome: Floats
    treatment: Floats
    instruments: Any
    controls: Floats | None = None
    modifiers: NDArray[Any] | None = None
    weights: Floats | None = None
    groups: NDArray[Any] | None = None
    test_treatment: Floats
    test_modifiers: NDArray[Any] | None = None
    average_effect: Floats | None
    _curve: Curve

    def truth(self, treatment: ArrayLike, modifiers: ArrayLike | None = None) -> Floats:
        """The true curve, on the scale of ``results.predict`` with the controls left out.

        It includes the mean contribution of the controls in this sample.
        """
        if (modifiers is None) != (self.modifiers is None):
            need = "has none; leave them out" if self.modifiers is None else "needs them"
            raise ValueError(f"modifiers do not match the design, which {need}")
        points = np.asarray(treatment, dtype=float).reshape(-1, *self.treatment.shape[1:])
        return self._curve(points, None if modifiers is None else np.atleast_2d(modifiers))

    @abstractmethod
    def fit(self, **options: Any) -> Results:
        """Fit these data."""


class Simulator(Protocol):
    """A source of data sets, which can be pickled."""

    @property
    def name(self) -> str: ...

    @property
    def n(self) -> int: ...

    def sample(self, seed: np.random.SeedSequence) -> Simulated: ...


def true_effects(
    curve: Curve, treatment: Floats, modifiers: Any = None, weights: Floats | None = None
) -> Floats:
    """For each treatment, the curve's mean derivative, or its mean contrast if two-valued."""
    columns = treatment.reshape(len(treatment), -1)
    effects = []
    for index, column in enumerate(columns.T):
        low, high = columns.copy(), columns.copy()
        values = np.unique(column)
        if len(values) == 2:
            low[:, index], high[:, index] = values
            run = 1.0
        else:
            run = _STEP * column.std()
            low[:, index] -= run / 2
            high[:, index] += run / 2
        above, below = (curve(x.reshape(treatment.shape), modifiers) for x in (high, low))
        effects.append(np.average(above - below, weights=weights) / run)
    return np.array(effects)
