"""Labels that group the rows: clusters, times and absorbed factors."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._absorb import crossed, renumber
from .._types import Ints
from .._wording import GROUPS, MISSING
from .columns import counted, in_plain_types, unmask
from .factors import infinite_values
from .limits import MAX_CLUSTERINGS, MAX_FACTORS, MIN_ROWS
from .records import Data
from .rows import Vector, one_column
from .tables import Table, as_table
from .text import is_gap

_FEWEST_TIMES = 4


@dataclass(frozen=True, eq=False)
class Dependent:
    """What a call of ``fit`` says about dependence among the rows."""

    groups: tuple[Vector, ...] = ()
    time: Vector | None = None

    @classmethod
    def read(cls, groups: Any, time: Any, frame: Table | None) -> Dependent:
        clusters = () if groups is None else read_labels(groups, str(GROUPS), frame)
        if len(clusters) > MAX_CLUSTERINGS:
            raise ValueError(
                f"{GROUPS} has {len(clusters):,} columns, and the limit is {MAX_CLUSTERINGS}; give "
                "a column for each way of clustering"
            )
        return cls(clusters, None if time is None else _read_time(time, frame))

    @property
    def vectors(self) -> tuple[Vector, ...]:
        return self.groups if self.time is None else (self.time,)

    def attach(self, data: Data, rows: Ints) -> Data:
        """The data, which are these ``rows`` of the original ones, with the labels."""
        groups = tuple(pd.factorize(each.values[rows])[0] for each in self.groups)
        for each, codes in zip(self.groups, groups, strict=True):
            if not codes.any():
                raise ValueError(
                    f"{GROUPS} {each.name!r} has only one cluster; give at least 2 clusters"
                )
        times = None if self.time is None else renumber(self.time.values[rows])
        if times is not None and times.max() < _FEWEST_TIMES - 1:
            raise ValueError(
                f"time has {counted(int(times.max()) + 1, 'distinct value')}, and cov_type='hac' "
                f"needs at least {_FEWEST_TIMES}; cluster by unit instead"
            )
        names = replace(
            data.names,
            groups=" and ".join(each.name for each in self.groups) or None,
            time=None if self.time is None else self.time.name,
        )
        return replace(data, groups=groups, times=times, names=names)


def read_absorbed(absorb: Any, frame: Table | None) -> tuple[Vector, ...]:
    """The factors to absorb."""
    factors = () if absorb is None else read_labels(absorb, "absorb", frame)
    if len(factors) > MAX_FACTORS:
        raise ValueError(
            f"absorb has {len(factors):,} factors, and the limit is {MAX_FACTORS}; give each "
            "factor as one column of labels, and not as its dummies"
        )
    return factors


def read_labels(value: Any, argument: str, frame: Table | None) -> tuple[Vector, ...]:
    """Codes for each column of labels. ``a^b`` names the combinations of two of ``frame``'s."""
    items = list_items(value, None if frame is None else frame.length)
    if items is None:
        table = as_table(value, argument, argument)
        columns = enumerate(table.names)
        return tuple(_codes(name, table.raw(j), table.index, argument) for j, name in columns)
    if not items:
        raise ValueError(f"{argument} is empty; give at least one column, or leave it out")
    vectors = []
    for number, item in enumerate(items, 1):
        names = (
            name_parts(item, () if frame is None else frame.names)
            if isinstance(item, str)
            else [item]
        )
        parts = [_codes(*one_column(each, argument, frame), argument) for each in names]
        name = "^".join(part.name for part in parts)
        name += str(number) * (name == argument and len(items) > 1)
        vectors.append(Vector(name, crossed([part.values for part in parts]), parts[0].index))
    return tuple(vectors)


def list_items(value: Any, length: int | None = None) -> list[Any] | None:
    """The names or columns that ``value`` lists; None if it is itself a column or a table."""
    if isinstance(value, str):
        return [value]
    if not isinstance(value, list | tuple):
        return None
    if all(isinstance(item, str) for item in value):
        are_labels = len(value) >= MIN_ROWS and length in (None, len(value))
        return None if are_labels or len(set(value)) < len(value) else list(value)
    is_column = [
        isinstance(v, str) or (hasattr(v, "__len__") and len(v) > len(value)) for v in value
    ]
    return list(value) if all(is_column) else None


def name_parts(name: str, columns: Collection[str]) -> list[str]:
    """The columns that ``name`` crosses: itself, if there is such a column."""
    return [name] if name in columns else [part.strip() for part in name.split("^")]


def _codes(
    name: str, raw: Any, index: pd.Index | None, argument: str, sort: bool = False
) -> Vector:
    what = f"{argument} {name!r}"
    if isinstance(raw, np.ma.MaskedArray):
        raw = unmask(raw, object)
    try:
        codes, labels = pd.factorize(
            pd.Series(raw if sort else in_plain_types(raw), copy=False), sort=sort
        )
    except TypeError:
        raise TypeError(f"{what} must hold one number or label a row") from None
    if isinstance(labels.dtype, pd.ArrowDtype):  # It tells NaN from null.
        codes = np.where(np.append([each != each for each in labels], True)[codes], -1, codes)
    if labels.dtype.kind == "f" and np.isinf(labels).any():
        raise infinite_values(what, int(np.isinf(labels)[codes[codes >= 0]].sum()))
    if labels.dtype.kind == "O" and (gaps := list(filter(is_gap, labels))):
        raise ValueError(
            f"{what} holds {gaps[0]!r}, which looks like a missing value; replace it with "
            f"{MISSING} to leave those rows out, or with a label of its own"
        )
    return Vector(name, codes, index)


def _read_time(time: Any, frame: Table | None) -> Vector:
    name, raw, index = one_column(time, "time", frame)
    if pd.api.types.infer_dtype(raw) == "string":
        raise TypeError(
            f"time {name!r} holds text, whose order may not be that of time; convert it to numbers "
            "or dates"
        )
    return _codes(name, raw, index, "time", sort=True)
