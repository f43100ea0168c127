"""Labels that group the rows: clusters, times and absorbed factors."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._base.types import Ints
from .._base.wording import GROUPS, MISSING
from .._numerics.absorb import crossed, renumber
from .columns import as_level, counted, in_plain_types, level_text, unmask
from .factors import infinite_values
from .formulas.crossings import read_crossings, remedy
from .limits import MAX_CLUSTERINGS, MAX_FACTORS, MIN_ROWS
from .records import Data
from .rows import Vector, one_column
from .tables import Table, as_table
from .text import check_spellings, is_gap
from .times import rank_categories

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
    listed = crossings_of(items, argument, frame)
    for number, names in enumerate(listed, 1):
        parts = [_codes(*one_column(each, argument, frame), argument) for each in names]
        name = "^".join(part.name for part in parts)
        name += str(number) * (name == argument and len(listed) > 1)
        vectors.append(Vector(name, crossed([part.values for part in parts]), parts[0].index))
    return tuple(vectors)


def crossings_of(items: list[Any], argument: str, frame: Table | None) -> list[tuple[Any, ...]]:
    """For each distinct factor, the names of the columns that it crosses, or else its values."""
    found: dict[object, tuple[Any, ...]] = {}
    for number, item in enumerate(items):
        if not isinstance(item, str) or frame is None:
            found[number] = (item,)
            continue
        for names in read_crossings(item, frame.names):
            for name in names:
                if name not in frame.names and (advice := remedy(name)):
                    raise ValueError(f"{argument} is {item!r}, and {name!r} is no column; {advice}")
            found.setdefault(frozenset(names), names)
    return list(found.values())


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


def check_labels(labels: pd.Index, what: str) -> Ints:
    """Check distinct labels as a control's are checked. Gives their codes, in which 1 is "1"."""
    if isinstance(labels, pd.CategoricalIndex):
        values, is_declared = labels.categories.take(labels.codes), True
    else:
        values, is_declared = labels, False
    if values.dtype.kind not in "OU":
        return np.arange(len(values))
    texts = values.tolist()
    if not all(isinstance(each, str) for each in texts):
        texts = [level_text(as_level(each)) for each in texts]
    if gaps := list(filter(is_gap, texts)):
        raise ValueError(
            f"{what} holds {gaps[0]!r}, which looks like a missing value; replace it with "
            f"{MISSING} to leave those rows out, or with a label of its own"
        )
    codes, distinct = pd.factorize(np.array(texts, dtype=object))
    if not is_declared:
        check_spellings(distinct.tolist(), what)
    return codes


def _codes(
    name: str, raw: Any, index: pd.Index | None, argument: str, sort: bool = False
) -> Vector:
    what = f"{argument} {name!r}"
    try:
        codes, labels = pd.factorize(_as_series(raw), sort=sort)
    except TypeError:
        raise TypeError(f"{what} must hold one number or label a row") from None
    if isinstance(labels.dtype, pd.ArrowDtype):  # It tells NaN from null.
        is_label = np.array([each == each for each in labels], dtype=bool)
        codes, labels = np.append(is_label.cumsum() * is_label - 1, -1)[codes], labels[is_label]
    if labels.dtype.kind == "f" and np.isinf(labels).any():
        raise infinite_values(what, int(np.isinf(labels)[codes[codes >= 0]].sum()))
    if labels.dtype.kind in "OU":
        codes = np.append(check_labels(labels, what), -1)[codes]
    return Vector(name, codes, index)


def _as_series(raw: Any) -> pd.Series:
    if isinstance(raw, np.ma.MaskedArray):
        raw = unmask(raw, object)
    return pd.Series(in_plain_types(raw), copy=False)


def _read_time(time: Any, frame: Table | None) -> Vector:
    name, raw, index = one_column(time, "time", frame)
    what = f"time {name!r}"
    values = _as_series(raw)
    if isinstance(values.dtype, pd.CategoricalDtype):
        times = pd.Categorical(values).remove_unused_categories()
        check_labels(pd.CategoricalIndex(times.categories), what)
        return Vector(name, np.append(rank_categories(times, what), -1)[times.codes], index)
    if values.dtype.kind in "OUS" and any(isinstance(each, str | bytes) for each in values):
        raise TypeError(
            f"{what} holds text, whose order may not be that of time; convert it to numbers or "
            "dates"
        )
    return _codes(name, values, index, "time", sort=True)
