"""The fixed table of what a stored expression may call."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .columns import Labels, read_column
from .dates import DATE_PARTS, as_moments, date_part, holds_dates
from .limits import MAX_SPLINE
from .text import not_numbers

ROW_WISE: dict[str, Callable[..., Any]] = {
    name: getattr(np, name)
    for name in (
        "absolute", "add", "arccos", "arccosh", "arcsin", "arcsinh", "arctan", "arctan2",
        "arctanh", "cbrt", "ceil", "clip", "cos", "cosh", "digitize", "divide", "equal", "exp",
        "exp2", "expm1", "fabs", "floor", "floor_divide", "greater", "greater_equal", "hypot",
        "isin", "less", "less_equal", "log", "log10", "log1p", "log2", "logical_and",
        "logical_not", "logical_or", "maximum", "minimum", "multiply", "negative", "not_equal",
        "positive", "power", "reciprocal", "remainder", "rint", "round", "sign", "sin", "sinh",
        "sqrt", "square", "subtract", "tan", "tanh", "trunc", "where",
    )
}  # fmt: skip
STATEFUL = ("bs", "cc", "center", "cr", "cs", "poly", "scale", "standardize")
TESTS = {
    name
    for name in ROW_WISE
    if name.startswith(("equal", "greater", "isin", "less", "logical", "not"))
}
_SIZED = {"poly": ["degree"], "bs": ["df", "knots", "degree"]} | {
    name: ["df"] for name in ("cc", "cr", "cs")
}
"""The arguments after the column, as far as they set the size of the result."""
_TAKE_TEXT = {"equal", "not_equal", "isin", "where"}


def call(name: str, args: list[Any], keywords: dict[str, Any], state: dict[str, Any]) -> Any:
    """Call a function of the table. A stateful one fills ``state``, or reuses it if full."""
    if name in DATE_PARTS:
        return date_part(name, *args)
    if name in TESTS and any(map(holds_dates, args)):
        return np.asarray(ROW_WISE[name](*map(as_moments, args[:2])), dtype=float)
    args = [_operand(value, name) for value in args]
    if any(key == "out" or key.startswith("_") for key in keywords):
        raise ValueError(f"{name} does not take the keywords {', '.join(keywords)} in a formula")
    if name in STATEFUL:
        return _stateful(name, args, keywords, state)
    function = ROW_WISE[name]
    # One argument more would be NumPy's `out`, which overwrites a column.
    if len(args) > getattr(function, "nin", 2 if name == "round" else 3):
        raise ValueError(f"{name} is given too many arguments")
    if isinstance(function, np.ufunc):
        args = [float(value) if isinstance(value, int) else value for value in args]
    if name in {"equal", "not_equal"} and len({_is_text(value) for value in args}) > 1:
        raise ValueError("it compares text with a number")
    result = np.asarray(function(*args, **keywords))
    return result.astype(np.float64, copy=False) if result.dtype.kind in "biu" else result


def _stateful(name: str, args: list[Any], keywords: dict[str, Any], state: dict[str, Any]) -> Any:
    from formulaic.transforms import TRANSFORMS

    given = dict(zip(_SIZED.get(name, ()), args[1:], strict=False)) | keywords
    for key, limit in MAX_SPLINE.items():
        if isinstance(size := given.get(key), int | float) and size > limit:
            raise ValueError(f"its {key} is {size:,}, and the limit is {limit:,}")
    if name == "bs":
        keywords = {"extrapolation": "extend", **keywords}  # as in R; formulaic would raise
    transform: Any = TRANSFORMS[name]
    result = transform(*args, _state=state, **keywords)
    result = getattr(result, "__wrapped__", result)
    if isinstance(result, dict):
        return np.column_stack([v for key, v in result.items() if not str(key).startswith("__")])
    return np.asarray(result)


def _is_text(value: Any) -> bool:
    return np.asarray(value).dtype.kind in "OU"


def _operand(value: Any, function: str) -> Any:
    if isinstance(value, pd.Series) or (isinstance(value, np.ndarray) and value.dtype == bool):
        value = read_column(value, function)
    if not isinstance(value, Labels):
        return value
    values = value.values()
    if values.dtype == object and function not in _TAKE_TEXT:
        raise not_numbers(value, "its column")
    return values
