"""Frames, Series, arrays and lists all become a table of named, unread columns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._r_session.session import from_r, is_r_object
from .columns import Column, counted, listing, read_column


@dataclass(frozen=True, eq=False)
class Table:
    """Columns by position. ``index`` is None unless they came from pandas."""

    names: tuple[str, ...]
    columns: Any  # a pandas frame, a 2-D array or a list of any library's columns
    length: int
    index: pd.Index | None
    named: bool

    def raw(self, position: int) -> Any:
        """One column, as a pandas Series or a NumPy array."""
        if isinstance(self.columns, pd.DataFrame):
            return self.columns.iloc[:, position]
        if isinstance(self.columns, np.ndarray):
            return self.columns[:, position]
        return as_array(self.columns[position], self.names[position])

    def find(self, name: str, argument: str) -> int:
        """The position of the one column called ``name``."""
        if name not in self.names:
            raise self.lacks([name], argument)
        if self.names.count(name) > 1:
            raise ValueError(f"{argument} has several columns named {name!r}; keep or rename one")
        return self.names.index(name)

    def read(self, name: str, argument: str, *, copy: bool = False) -> Column:
        return read_column(self.raw(self.find(name, argument)), name, copy=copy)

    def by_name(self, names: Sequence[str], argument: str) -> dict[str, Column]:
        if absent := [name for name in names if name not in self.names]:
            raise self.lacks(absent, argument)
        return {name: self.read(name, argument) for name in names}

    def by_position(self, names: Sequence[str], argument: str) -> dict[str, Column]:
        """All the columns, under the names that the model knows them by."""
        if len(self.names) != len(names):
            raise ValueError(
                f"{argument} has {counted(len(self.names), 'column')}, but the model needs "
                f"{len(names)}: {listing(names)}; give them in that order, or in a data frame"
            )
        return {name: read_column(self.raw(j), name) for j, name in enumerate(names)}

    def with_index_levels(self) -> "Table":
        """The named levels of a pandas index count as columns, unless a column has the name."""
        frame = self.columns
        if not isinstance(frame, pd.DataFrame):
            return self
        names = [n for n in frame.index.names if isinstance(n, str) and n not in self.names]
        if not names or len(set(names)) < len(names):
            return self
        frame = frame.copy(deep=False)
        for name in names:
            frame[name] = frame.index.get_level_values(name)
        return replace(self, names=(*self.names, *names), columns=frame)

    def lacks(self, names: list[str], argument: str) -> ValueError:
        folded = {name.strip().casefold(): name for name in self.names}
        close = get_close_matches(names[0].casefold(), folded, n=1)
        hint = f" Did you mean {folded[close[0]]!r}?" if close else ""
        if len(self.names) == 1 and any(mark in self.names[0] for mark in ";\t,|"):
            hint = " If it was read from a file, give the reader the right sep=."
        return ValueError(
            f"{argument} has no column {listing(names)}; its columns are {listing(self.names)}."
            + hint
        )


def as_frame(value: Any, argument: str) -> Table | None:
    """The table of a data frame, a dict of columns or a record array; None for anything else."""
    if is_r_object(value) and "data.frame" in value.rclass:
        return replace(as_table(from_r(value), argument, ""), index=None)
    if isinstance(value, pd.DataFrame):
        labels = value.columns.tolist()
        named = not all(isinstance(label, int) for label in labels)
        return Table(
            tuple(map(str, labels)), value.copy(deep=False), len(value), value.index, named
        )
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {name: value[name] for name in value.dtype.names}
    if isinstance(value, Mapping):
        return _from_mapping(value, argument)
    native = _through_narwhals(value)
    if hasattr(native, "collect"):
        raise TypeError(f"{argument} is a lazy frame; call .collect() or .compute() on it first")
    if hasattr(native, "iter_columns"):
        columns = [column.to_native() for column in native.iter_columns()]
        return Table(tuple(native.columns), columns, len(native), None, True)
    return None


def as_table(value: Any, argument: str, stem: str) -> Table:
    """Any columns; those without names are called ``stem``, or ``stem1``, ``stem2``..."""
    table = as_frame(value, argument)
    if table is not None:
        return table if table.named else replace(table, names=default_names(stem, len(table.names)))
    array = as_array(value, argument)
    if array.ndim == 1:
        name = getattr(value, "name", None)
        named = isinstance(name, str) and name != ""
        return Table((str(name) if named else stem,), [array], len(array), index_of(value), named)
    if array.ndim != 2:
        found = f"has shape {array.shape}" if array.ndim else f"is {array.item()!r:.60}"
        raise ValueError(f"{argument} {found}; give an array or frame with one row per observation")
    return Table(default_names(stem, array.shape[1]), array, len(array), None, False)


def as_array(value: Any, argument: str) -> Any:
    """A pandas Series if the dtype needs one, and otherwise a NumPy array."""
    if is_r_object(value):
        value = from_r(value)
    if isinstance(value, pd.Series | np.ma.MaskedArray):
        return value
    if isinstance(value, pd.Index | pd.api.extensions.ExtensionArray):
        return pd.Series(value)
    if sparse.issparse(value):
        return value.toarray()
    native = _through_narwhals(value)
    if hasattr(native, "is_null"):
        return _from_narwhals(native)
    try:
        array = np.asarray(value)
        if array.dtype.kind in "US" and isinstance(value, list | tuple):
            return np.array(value, dtype=object)  # NumPy would turn the numbers and NaN into text
    except (ValueError, TypeError, RuntimeError) as error:
        raise ValueError(
            f"{argument} cannot be read as an array with rows of equal length: {error}"
        ) from None
    return array


def index_of(value: object) -> pd.Index | None:
    return value.index if isinstance(value, pd.Series | pd.DataFrame) else None


def default_names(stem: str, width: int) -> tuple[str, ...]:
    return (stem,) if width == 1 else tuple(f"{stem}{j + 1}" for j in range(width))


def shared_index(parts: Iterable[tuple[str, int, pd.Index | None]]) -> pd.Index | None:
    """Check that each (argument, length, index) describes the same rows, and return the index."""
    first: tuple[str, int] | None = None
    owner, shared = "", None
    for argument, length, index in parts:
        first = first or (argument, length)
        if length != first[1]:
            raise ValueError(
                f"{argument} has {length:,} rows but {first[0]} has {first[1]:,}; give them the "
                "same length, with one row per observation"
            )
        if index is None:
            continue
        if shared is None:
            owner, shared = argument, index
        elif not shared.equals(index):
            raise ValueError(
                f"the index of {argument} differs from the index of {owner}, so their rows may not "
                "match; align them with .reindex(), or pass .to_numpy() to match by position"
            )
    return shared


def _from_mapping(mapping: Mapping[Any, Any], argument: str) -> Table:
    arrays = {str(key): as_array(value, f"{argument}[{key!r}]") for key, value in mapping.items()}
    parts = [
        (f"{argument}[{name!r}]", len(array), index_of(value))
        for (name, array), value in zip(arrays.items(), mapping.values(), strict=True)
        if array.ndim
    ]
    index = shared_index(parts)
    length = parts[0][1] if parts else 1
    columns = [array if array.ndim else np.repeat(array, length) for array in arrays.values()]
    return Table(tuple(arrays), columns, length, index, True)


def _through_narwhals(value: Any) -> Any:
    """The narwhals view of another library's frame or series, or None."""
    if type(value).__module__.partition(".")[0] in {"builtins", "numpy", "pandas", "scipy"}:
        return None
    import narwhals

    wrapped = narwhals.from_native(value, pass_through=True, allow_series=True)
    kinds = narwhals.DataFrame, narwhals.LazyFrame, narwhals.Series
    return wrapped if isinstance(wrapped, kinds) else None


def _from_narwhals(series: Any) -> Any:
    import narwhals

    if series.dtype == narwhals.Enum:
        return pd.Series(pd.Categorical(series.to_list(), series.dtype.categories, ordered=True))
    if getattr(getattr(native := series.to_native(), "type", None), "ordered", False):
        return native.to_pandas()  # an Arrow dictionary
    if series.dtype == narwhals.Categorical:
        return pd.Series(pd.Categorical(series.to_list()))
    if series.dtype.is_integer() and series.null_count():
        return pd.Series(pd.array(series.to_list()))  # As floats, long identifiers would merge.
    return series.to_numpy()
