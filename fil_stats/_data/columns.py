"""One column of any dtype becomes numbers (NaN for missing) or labels (-1 for missing)."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._base.types import Floats, Ints

Level: TypeAlias = str | float

_NUMBER_KINDS = {"integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"}
_DATE_KINDS = {"datetime64", "datetime", "date", "timedelta64", "timedelta", "time", "period"}


@dataclass(frozen=True, eq=False)
class Labels:
    """A categorical column. ``origin`` is "category" when the user declared it one."""

    codes: Ints
    levels: tuple[Level, ...]
    origin: Literal["category", "text", "date"]

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Ints) -> "Labels":
        return replace(self, codes=self.codes[rows])

    def counts(self) -> Ints:
        """How often each level occurs."""
        return np.bincount(self.codes[self.codes >= 0], minlength=len(self.levels))

    def values(self) -> NDArray[Any]:
        """Each row's level: floats if all the levels are numbers, and objects otherwise."""
        text = any(isinstance(level, str) for level in self.levels)
        return np.array([*self.levels, np.nan], dtype=object if text else float)[self.codes]


Column: TypeAlias = Floats | Labels


def read_column(values: Any, name: str, *, copy: bool = False) -> Column:
    """Read a pandas Series or a NumPy array, which may be 2-D if it holds numbers."""
    dtype = values.dtype
    if isinstance(values, np.ma.MaskedArray):
        values = unmask(values, float if dtype.kind in "biuf" else object)
    values = in_plain_types(values)
    if isinstance(values.dtype, pd.CategoricalDtype):
        codes = np.array(values.cat.codes, dtype=np.intp)
        return Labels(codes, tuple(map(as_level, values.dtype.categories)), "category")
    if dtype.kind in "biuf":
        if isinstance(dtype, np.dtype):
            return np.asarray(values).astype(np.float64, copy=copy)
        return np.array(values.to_numpy(dtype=np.float64, na_value=np.nan))
    if values.ndim != 1:
        raise TypeError(f"{name!r} has shape {values.shape} and is not numeric; give one column")
    try:
        codes, uniques = pd.factorize(pd.Series(values, copy=False))
    except (TypeError, ValueError, NotImplementedError):
        raise TypeError(
            f"{name!r} holds values such as {next(iter(values))!r}; give one number or label a row"
        ) from None
    kind = pd.api.types.infer_dtype(uniques, skipna=True)
    if kind == "complex":
        raise TypeError(f"{name!r} holds complex numbers; give real ones")
    if kind in _NUMBER_KINDS or all(isinstance(as_level(value), float) for value in uniques):
        return np.array([*map(float, uniques), np.nan])[codes]
    # Going through text merges 1 with "1" in a mixed column, and makes any levels sortable.
    order, levels = pd.factorize(
        np.array([level_text(as_level(value)) for value in uniques], dtype=object), sort=True
    )
    origin: Literal["date", "text"] = "date" if kind in _DATE_KINDS else "text"
    return Labels(np.append(order, -1)[codes], tuple(levels), origin)


def in_plain_types(values: Any) -> Any:
    """An Arrow dictionary as pandas' own categories, and Stata's missing values as NaN."""
    dtype = values.dtype
    if isinstance(dtype, pd.ArrowDtype) and hasattr(dtype.pyarrow_dtype, "index_type"):
        return values.array.__arrow_array__().to_pandas()
    is_objects = values.ndim == 1 and pd.api.types.is_object_dtype(dtype)
    if is_objects and pd.api.types.infer_dtype(values).startswith("mixed"):
        gaps = np.array([type(each).__name__ == "StataMissingValue" for each in values])
        return pd.Series(values).mask(gaps) if gaps.any() else values
    return values


def unmask(values: Any, dtype: Any) -> Any:
    """A masked array as a plain one of ``dtype``, with NaN where it is masked."""
    return values.astype(dtype).filled(np.nan)


def as_labels(column: Column) -> Labels:
    """Treat each distinct value as a level."""
    if isinstance(column, Labels):
        return column
    codes, levels = pd.factorize(column, sort=True)
    return Labels(codes, tuple(levels.tolist()), "category")


def as_level(value: object) -> Level:
    """A level as plain data, so that 1, 1.0 and True are the same one."""
    if isinstance(value, int | float | np.integer | np.floating | np.bool_):
        return str(value) if 2**53 < abs(float(value)) < np.inf else float(value)
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def level_text(level: Level) -> str:
    """A level as it is written in a column's name."""
    return level if isinstance(level, str) else repr(level).removesuffix(".0")


def is_missing(column: Column) -> NDArray[np.bool_]:
    if isinstance(column, Labels):
        return column.codes < 0
    return np.isnan(column) if column.ndim == 1 else np.asarray(np.isnan(column).any(axis=1))


def same_values(a: Column, b: Column) -> bool:
    """Whether two columns hold the same values and the same gaps."""
    left, right = (pd.DataFrame(v.values() if isinstance(v, Labels) else v) for v in (a, b))
    return left.equals(right)


def listing(names: Iterable[object], limit: int = 6) -> str:
    """The first few of ``names``, quoted, for a message."""
    items = list(names)
    shown = ", ".join(map(repr, items[:limit]))
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit:,} more"


def counted(count: int, noun: str) -> str:
    """Such as "1 row" or "2 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
