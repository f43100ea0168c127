"""The first stage of a control function: ``treatment = mean + spread * error``."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.types import Floats
from .._moments.equation import LocalEquation
from .._moments.projection import Projection
from .._moments.sums import RowMoments
from .._numerics.linalg import SPANNED
from .record import FirstStageFit

_TAIL = 0.01
_STEPS = 30
_REACH = 3.0
"""The log spread stays this near its usual value, even where the treatment never varies."""


@dataclass(frozen=True)
class LocationScale:
    """The standard treatment is ``moved + given + spread * error``, where |error| has mean 1."""

    equation: LocalEquation
    stage: FirstStageFit
    moved: Floats
    """What the instruments add to the prediction from the controls and absorbed effects."""
    given: Floats
    spread: Floats
    error: Floats
    spread_basis: Floats
    """Orthonormal columns that span the log spread: ``baseline`` and `smooth` of ``moved``."""
    baseline: Projection
    """Onto what changes the spread apart from the instruments, a constant first."""

    @classmethod
    def of(cls, equation: LocalEquation, stage: FirstStageFit) -> LocationScale | None:
        """None if the instruments leave nothing of the treatment."""
        x, moments = equation.treatments[:, 0], equation.moments
        residuals = equation.unexplained(x, stage.instruments[:, : stage.n_linear])
        if moments.mean_square(residuals) < SPANNED:
            return None
        moved, given = x - residuals, equation.inputs[:, 0] - x
        constant = Projection(moments, moments.constant[:, None])
        baseline = constant.extended(np.column_stack([smooth(given), *_log_shrinkage(moments)]))
        basis = baseline.extended(smooth(moved)).basis
        usual = np.log(np.average(np.abs(residuals), weights=moments.weights))
        log_spread = np.full(len(x), usual)
        for _ in range(_STEPS):
            excess = np.abs(residuals) * np.exp(-log_spread) - 1
            step = basis @ (moments.inner(basis, excess) / moments.nobs)
            size = np.abs(step).max()
            log_spread = (log_spread + step / (1 + size)).clip(usual - _REACH, usual + _REACH)
            if size < 1e-6:
                break
        spread = np.exp(log_spread)
        return cls(equation, stage, moved, given, spread, residuals / spread, basis, baseline)

    @property
    def residuals(self) -> Floats:
        return self.spread * self.error

    @cached_property
    def usual_spread(self) -> Floats:
        """The spread, less its steady rise or fall with what the instruments move."""
        trend = self.baseline.orthonormalize(smooth(self.moved)[:, :1])
        return np.asarray(np.exp(self.equation.unexplained(np.log(self.spread), trend)))

    def influence(self, rates: Floats) -> Floats:
        """What each row adds to some sums over the rows, by its part in estimating this stage.

        ``rates`` has, for each sum, the derivative of each row's term in that row's error.
        """
        equation, error = self.equation, self.error[:, None]
        stretched = rates * error
        stretched -= equation.unexplained(stretched, self.spread_basis)
        lean = np.average(np.sign(self.error), weights=equation.weights)
        shifted = (rates - lean * stretched) / self.spread[:, None]
        own = self.stage.instruments[:, : self.stage.n_linear]
        shifted -= equation.unexplained(equation.projection.remove(shifted), own, overwrite=True)
        return np.asarray(-shifted * self.residuals[:, None] - stretched * (np.abs(error) - 1))


def _log_shrinkage(moments: RowMoments) -> Iterator[Floats]:
    """For each absorbed factor, how much a row's noise shrinks as its group's mean is removed."""
    weights = moments.weigh(moments.constant)
    for codes in moments.absorbed:
        shares = weights / np.bincount(codes, weights)[codes]
        yield np.log((1 - 2 * shares + np.bincount(codes, shares**2)[codes]).clip(SPANNED))


def smooth(column: Floats) -> Floats:
    """A column with its tails drawn in, and its square; no columns if it is constant."""
    inside = column.clip(*np.quantile(column, [_TAIL, 1 - _TAIL]))
    inside = inside if inside.var() > SPANNED else column
    if inside.var() <= SPANNED:
        return np.empty((len(column), 0))
    standard = (inside - inside.mean()) / inside.std()
    return np.column_stack([standard, standard**2])
