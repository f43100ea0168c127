"""How strongly the instruments move the treatments, given the controls."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh
from scipy.special import chdtri

from .._base.types import Floats
from .._moments.sums import Columns
from .predictions import Learned
from .screening import Instruments, t_statistic

WEAK_F = 10.0
_CHI2_95 = 3.8415


@dataclass(frozen=True)
class Strength:
    """One entry for each combination of the treatments, from the best moved to the worst."""

    directions: Floats
    f_statistics: Floats
    concentration: Floats
    """The Wald statistic, rescaled so that it has one instrument's 5% critical value."""
    r_squared: Floats
    out_of_fold: bool

    @property
    def weak(self) -> list[bool]:
        return [bool(f < WEAK_F) for f in self.f_statistics]

    @property
    def is_weak(self) -> bool:
        return any(self.weak)

    @property
    def is_identified(self) -> bool:
        """Whether the instruments bound every slope at the 5% level."""
        return bool(self.identified.all())

    @property
    def identified(self) -> NDArray[np.bool_]:
        return self.concentration > _CHI2_95


def measure_strength(learned: Learned, instruments: Instruments) -> Strength:
    """F statistics of the learned predictions or, if they add nothing, of the raw instruments.

    Out of fold, a prediction is a single instrument. In sample it has spent a degree of freedom on
    each raw instrument, and the statistic is divided by their number.
    """
    equation = learned.equation
    x, inner = equation.treatments, equation.moments.inner
    d = x.shape[1]
    explained = inner(instruments.columns, x)
    directions = eigh(explained.T @ explained, inner(x, x) / equation.moments.nobs)[1][:, ::-1]
    raw = instruments.columns[:, : instruments.n_raw]
    use_learned = instruments.n_linear > instruments.n_raw or not instruments.n_raw
    rows = []
    for direction in directions.T:
        moved = x @ direction
        options = []
        if instruments.n_raw:
            options.append(
                (moved - equation.unexplained(moved, raw), 0.0, instruments.n_raw - d + 1)
            )
        if use_learned:
            noise = float(direction @ learned.noise[:d, :d] @ direction)
            spent = 1 if learned.out_of_fold else (equation.n_instruments or 1) - d + 1
            options.append((learned.predictions[:, :d] @ direction, noise, spent))
        rows.append(max(_measure(learned, moved, *option) for option in options))
    f_statistics, concentration, r_squared = np.array(rows).T
    # With fewer instruments than treatments, some combination is not moved at all.
    unmoved = slice(instruments.columns.shape[1] or d, None)
    f_statistics[unmoved] = concentration[unmoved] = 0.0
    return Strength(
        directions, f_statistics, concentration, r_squared, learned.out_of_fold and use_learned
    )


def _measure(
    learned: Learned, moved: Columns, prediction: Columns, noise: float, spent: int
) -> tuple[float, float, float]:
    equation = learned.equation
    t = max(t_statistic(learned, prediction, moved, noise), 0.0)
    inner, spent = equation.moments.inner, max(spent, 1)
    r_squared = 0.0
    if t > 0:
        explained = float(inner(prediction, moved) ** 2 / inner(prediction, prediction))
        r_squared = explained / equation.moments.nobs
    return t**2 / spent, t**2 * _CHI2_95 / float(chdtri(spent, 0.05)), r_squared
