"""From a user's weights and mask to an average of the treatments' effects."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._base.options import check_choice
from .._base.types import Floats
from .._base.wording import FALSE, TRUE, Phrase
from .._data.columns import read_column
from .._data.factors import as_numbers
from .._data.limits import MIN_ROWS
from .._data.tables import as_array
from .._fit import NOT_STORED, Fit
from .._inference.intervals import EffectDistribution
from .._inference.margin import Margin
from .._numerics.linalg import regress


def average_effect(fit: Fit, weights: Any, where: Any) -> EffectDistribution:
    if isinstance(weights, str):
        check_choice("weights", weights, ("rows", "instrument"))
    at_margin = isinstance(weights, str) and weights == "instrument"
    if where is None and isinstance(weights, str):
        if at_margin and fit.totals is not None and fit.totals.regressions is None:
            raise ValueError(f"this average is not available: {NOT_STORED} from an earlier release")
        return fit.at_margin(fit.margin if at_margin else None)
    fit.require_rows("an average with your own weights or mask")
    mask = np.ones(fit.nobs, dtype=bool) if where is None else _mask(fit, where)
    if at_margin:
        if mask[fit.estimate.first_stage.index].sum() < MIN_ROWS:
            raise ValueError(f"where keeps too few rows for a margin; give at least {MIN_ROWS}")
        return fit.at_margin(None if fit.margin is None else _margin_among(fit, mask))
    given = fit.data.weights if isinstance(weights, str) else _weights(fit, weights)
    shares = np.where(mask, 1.0 if given is None else given, 0.0)
    if not shares.any():
        raise ValueError("no row has any weight in this average; give some")
    return fit.distribution(fit.average(shares))


def _margin_among(fit: Fit, mask: NDArray[np.bool_]) -> Margin | None:
    """The fit's own instruments, on some of its rows."""
    stage = fit.estimate.first_stage
    rows = np.flatnonzero(mask[stage.index])
    equation = fit.equation.take(rows)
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
    return Margin.of(equation, among, (fit.data.outcome - fit.fitted)[stage.index][rows])


def _mask(fit: Fit, where: Any) -> NDArray[np.bool_]:
    values = _by_row(fit, where, "where")
    if not np.isin(values, (0, 1)).all():
        raise ValueError(f"where must be {TRUE} or {FALSE} in every row")
    return np.asarray(values == 1)


def _weights(fit: Fit, weights: Any) -> Floats:
    values = _by_row(fit, weights, "weights")
    if not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError("weights must be finite, and zero or more, in every row")
    return values


def _by_row(fit: Fit, given: Any, argument: str) -> Floats:
    """One number for each row that was used. A Series is matched by its index."""
    index, column = fit.data.index, as_array(given, argument)
    if isinstance(column, pd.Series) and not column.index.equals(index) and column.index.is_unique:
        if index.isin(column.index).all():
            column = column.loc[index]
        elif len(column) == fit.nobs:
            raise ValueError(
                f"the index of {argument} differs from the data's; "
                "pass .to_numpy() to match by position"
            )
    if column.shape != (fit.nobs,):
        raise ValueError(
            f"{argument} has shape {column.shape}; give one value for each of the {fit.nobs:,} "
            f"rows used{Phrase(', or a Series with the index of the data', '')}"
        )
    return as_numbers(read_column(column, argument), argument)
