"""The averages of a treatment's effect that a fit can report. Each is a class."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from .._base.types import Floats
from .._data.limits import MIN_ROWS
from .._fit import NOT_STORED, Totals
from .._gp.mixture import Mixture
from .._inference.margin import Margin
from .._numerics.linalg import regress
from .rows import Rows
from .totals import RowTotals


class Estimand(Protocol):
    def among(self, mask: NDArray[np.bool_]) -> Estimand:
        """The same, for some of the rows."""

    def mixture(self, rows: Rows, totals: Totals | RowTotals) -> Mixture:
        """Its distribution for each treatment, before any Anderson-Rubin set widens it."""


@dataclass(frozen=True)
class OverRows:
    """The curve's slope averaged over the rows, by default with their sampling weights."""

    weights: Floats | None = None
    mask: NDArray[np.bool_] | None = None

    def among(self, mask: NDArray[np.bool_]) -> OverRows:
        return replace(self, mask=mask)

    def mixture(self, rows: Rows, totals: Totals | RowTotals) -> Mixture:
        is_usual = self.weights is None and self.mask is None
        effects = totals.effects if is_usual else rows.average(self._shares(rows))
        return rows.fit.posterior.marginals(effects, len(rows.steps))

    def _shares(self, rows: Rows) -> Floats:
        given = rows.fit.data.weights if self.weights is None else self.weights
        shares = np.ones(rows.fit.nobs) if given is None else given
        shares = shares if self.mask is None else shares * self.mask
        if not shares.any():
            raise ValueError("no row has any weight in this average; give some")
        return shares


@dataclass(frozen=True)
class AtMargin:
    """The slope weighted by where the instruments move the treatment; see `Margin`."""

    mask: NDArray[np.bool_] | None = None

    def among(self, mask: NDArray[np.bool_]) -> AtMargin:
        return AtMargin(mask)

    def mixture(self, rows: Rows, totals: Totals | RowTotals) -> Mixture:
        """Without a margin, that of the average over all the rows."""
        if isinstance(totals, Totals) and totals.regressions is None:
            raise ValueError(f"this average is not available: {NOT_STORED} from an earlier release")
        if (
            self.mask is not None
            and self.mask[rows.fit.estimate.first_stage.index].sum() < MIN_ROWS
        ):
            raise ValueError(f"where keeps too few rows for a margin; give at least {MIN_ROWS}")
        margin = own_margin(rows, totals)
        if margin is not None and self.mask is not None:
            margin = _margin_among(rows, self.mask)
        return OverRows().mixture(rows, totals) if margin is None else margin.mixture(rows.steps)


ESTIMANDS: dict[str, Estimand] = {"rows": OverRows(), "instrument": AtMargin()}
"""By the names that users give them."""


def own_margin(rows: Rows, totals: Totals | RowTotals) -> Margin | None:
    """None for a line, whose averages are all one; and where the instruments have no margin."""
    is_line = rows.fit.settings.is_linear and rows.fit.data.modifiers is None
    return None if is_line else totals.margin


def _margin_among(own: Rows, mask: NDArray[np.bool_]) -> Margin | None:
    """The fit's own instruments, on some of its rows."""
    stage = own.fit.estimate.first_stage
    rows = np.flatnonzero(mask[stage.index])
    equation = own.equation.take(rows)
    raw = equation.projection.orthonormalize(stage.instruments[rows, : stage.n_raw])
    learned = stage.instruments[rows, stage.n_raw : stage.n_linear]
    phi = np.hstack([raw, equation.projection.including(raw).orthonormalize(learned)])
    if phi.shape[1] < equation.n_treatments:
        raise ValueError(
            "the instruments do not vary among the rows of where, so there is no margin"
        )
    # The learner's error is spread evenly over the rows, and follows the change of basis.
    first, nobs = slice(stage.n_linear), equation.moments.nobs
    mixing = regress(
        equation.projection.remove(stage.instruments[rows, first]), phi, equation.weights
    )
    noise = mixing.T @ stage.instrument_noise[first, first] @ mixing * nobs / len(stage.instruments)
    among = replace(
        stage, instruments=phi, n_raw=raw.shape[1], n_linear=phi.shape[1], instrument_noise=noise
    )
    return Margin.of(equation, among, own.residuals[stage.index][rows])
