"""From a user's weights and mask to an estimand."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._analysis import ESTIMANDS, Analysis, Estimand, OverRows
from .._base.options import check_choice
from .._base.types import Floats
from .._base.wording import FALSE, TRUE, Phrase
from .._data.columns import read_column
from .._data.factors import as_numbers
from .._data.tables import as_array


def read_estimand(analysis: Analysis, weights: Any, where: Any) -> Estimand:
    is_named = isinstance(weights, str)
    named = ESTIMANDS[check_choice("weights", weights, ESTIMANDS)] if is_named else None
    if named is None or where is not None:
        analysis.rows.require("an average with your own weights or mask")
    mask = None if where is None else _mask(analysis, where)
    estimand = named or OverRows(_weights(analysis, weights))
    return estimand if mask is None else estimand.among(mask)


def _mask(analysis: Analysis, where: Any) -> NDArray[np.bool_]:
    values = _by_row(analysis, where, "where")
    if not np.isin(values, (0, 1)).all():
        raise ValueError(f"where must be {TRUE} or {FALSE} in every row")
    return np.asarray(values == 1)


def _weights(analysis: Analysis, weights: Any) -> Floats:
    values = _by_row(analysis, weights, "weights")
    if not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError("weights must be finite, and zero or more, in every row")
    return values


def _by_row(analysis: Analysis, given: Any, argument: str) -> Floats:
    """One number for each row that was used. A Series is matched by its index."""
    index, column = analysis.data.index, as_array(given, argument)
    if isinstance(column, pd.Series) and not column.index.equals(index) and column.index.is_unique:
        if index.isin(column.index).all():
            column = column.loc[index]
        elif len(column) == analysis.fit.nobs:
            raise ValueError(
                f"the index of {argument} differs from the data's; "
                "pass .to_numpy() to match by position"
            )
    if column.shape != (analysis.fit.nobs,):
        raise ValueError(
            f"{argument} has shape {column.shape}; give one value for each of the {len(index):,} "
            f"rows used{Phrase(', or a Series with the index of the data', '')}"
        )
    return as_numbers(read_column(column, argument), argument)
