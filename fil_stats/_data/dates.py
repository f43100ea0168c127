"""Dates are kept as labels. These turn them back, for the expressions of a formula."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .._base.types import Floats
from .columns import Labels

DATE_PARTS = tuple(
    f"dt.{part}"
    for part in ("year", "quarter", "month", "day", "dayofweek", "weekday", "dayofyear", "hour")
)
_QUARTER_OR_WEEK = re.compile(r"\d{4}Q[1-4]|\d{4}-\d\d-\d\d/\d{4}-\d\d-\d\d")
_ZONE = re.compile(r"(?<=:\d\d)(\.\d+)?[-+]\d\d:\d\d$")


def holds_dates(value: object) -> bool:
    return isinstance(value, Labels) and value.origin == "date"


def as_dates(labels: Labels) -> "pd.Series[Any]":
    """Dates at their local time, or durations. A period stands for its start."""
    levels = [_ZONE.sub(r"\1", str(level)) for level in labels.levels]
    if any("day" in level for level in levels):
        return pd.Series(pd.to_timedelta(levels).take(labels.codes))
    starts = list(map(_start, levels))
    return pd.Series(pd.to_datetime(starts, format="mixed").take(labels.codes))


def _start(text: str) -> str:
    """The first day of a period that pandas would not read as a date."""
    return str(pd.Period(text).start_time) if _QUARTER_OR_WEEK.fullmatch(text) else text


def date_part(name: str, value: object) -> Floats:
    if not (isinstance(value, Labels) and holds_dates(value)):
        raise ValueError(f".{name} needs dates; convert the column with pandas.to_datetime")
    return np.asarray(getattr(as_dates(value).dt, name.removeprefix("dt.")), dtype=float)


def as_moments(value: Any) -> Any:
    """Dates, or text that names some, in a form that NumPy compares by time."""
    if isinstance(value, Labels):
        return as_dates(value).to_numpy()
    if isinstance(value, list):
        return np.array([as_moments(each) for each in value])
    if isinstance(value, int | float | np.ndarray):
        raise ValueError("it compares dates with a number; write a date such as '2004-01-31'")
    return (
        pd.Timestamp(_start(value) if isinstance(value, str) else value)
        .tz_localize(None)
        .to_datetime64()
    )
