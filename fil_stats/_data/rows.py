"""Choose the rows: complete cases with positive weight. Also reads weights."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .columns import counted, listing, read_column
from .factors import as_numbers, infinite_values
from .tables import Table, as_table


@dataclass(frozen=True, eq=False)
class Vector:
    """Weights (NaN if missing) or the codes of labels (-1 if missing) for the original rows."""

    name: str
    values: NDArray[Any]
    index: pd.Index | None


def read_weights(weights: Any, frame: Table | None) -> Vector:
    """Read and check weights, given as values or as the name of a column of ``frame``."""
    name, raw, index = one_column(weights, "weights", frame)
    what = "weights" if name == "weights" else f"weights {name!r}"
    values = as_numbers(read_column(raw, name, copy=True), what)
    if count := int(np.isinf(values).sum()):
        raise infinite_values(what, count)
    if count := int((values < 0).sum()):
        raise ValueError(
            f"{what} has {counted(count, 'negative value')}, down to {np.nanmin(values):g}; give "
            "positive weights, or 0 to leave a row out"
        )
    return Vector(name, values, index)


def incomplete_rows(
    gaps: Iterable[tuple[str, NDArray[np.bool_]]], length: int, missing: str, where: str = ""
) -> tuple[NDArray[np.bool_], str]:
    """The rows with a gap in any column, and a sentence that counts them (empty if none)."""
    incomplete = np.zeros(length, dtype=bool)
    counts: dict[str, int] = {}
    for name, mask in gaps:
        counts[name] = int(mask.sum())
        if missing == "raise":
            raise ValueError(
                f"{name!r}{where} has {counted(counts[name], 'missing value')}, the first at "
                f"position {int(mask.argmax())}; fill them in, or pass missing='drop' to leave "
                "those rows out"
            )
        incomplete |= mask
    return incomplete, describe_dropped(counts, int(incomplete.sum()), length, where)


def describe_dropped(counts: Mapping[str, int], dropped: int, length: int, where: str = "") -> str:
    """A sentence about dropped rows, from each column's count of gaps; empty if there are none."""
    if not counts:
        return ""
    worst_first = sorted(counts, key=lambda name: -counts[name])
    return (
        f"Dropped {dropped} of {counted(length, 'row')}{where} for missing values in "
        f"{listing(worst_first)}."
    )


def one_column(value: Any, argument: str, frame: Table | None) -> tuple[str, Any, pd.Index | None]:
    if isinstance(value, list | tuple) and len(value) == 1 and isinstance(value[0], str):
        value = value[0]
    if isinstance(value, str):
        if frame is None:
            raise TypeError(
                f"{argument} is the name {value!r}, but there is no data frame to look it up in; "
                "pass the values, or use from_formula"
            )
        name, raw, index = value, frame.raw(frame.find(value, "data")), frame.index
    else:
        table = as_table(value, argument, argument)
        if len(table.names) != 1:
            raise ValueError(f"{argument} has {len(table.names)} columns; give one")
        name, raw, index = table.names[0], table.raw(0), table.index
    if raw.ndim != 1:
        raise ValueError(f"{argument} has shape {raw.shape}; give one column")
    return name, raw, index
