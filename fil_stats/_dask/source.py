"""What a model keeps of a Dask data frame."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from .._base.types import Floats
from .._base.warnings import MissingDataWarning, warn
from .._data import Data, Source
from .._data.blocks import Terms
from .._data.formula import absorbed_by, read_inputs
from .._data.formulas.crossings import Crossing
from .._data.labels import check_labels, crossings_of, list_items
from .._data.tables import as_table
from .._pipeline.conflicts import MORE_ROWS, ON_DASK, refuse_conflicts
from .partitions import Partitions, open_partitions
from .reader import Reader


def is_dask_frame(data: object) -> bool:
    return type(data).__module__.startswith("dask.") and type(data).__name__ == "DataFrame"


def predict_lazily(frame: Any, predict: Callable[[pd.DataFrame], Floats]) -> Any:
    """Told the answer's type, Dask does not first try ``predict`` on made-up labels."""
    return frame.map_partitions(partial(_as_series, predict), meta=("predicted", float))


def _as_series(predict: Callable[[pd.DataFrame], Floats], part: pd.DataFrame) -> pd.Series:
    return pd.Series(predict(part), index=part.index, name="predicted")


class PartitionedSource(Source):
    """``data`` is a sample of the rows. Pickling and saving leave the frame behind."""

    def __init__(
        self, sample: Data, nobs: int, table: Partitions | None = None, missing: str = "drop"
    ) -> None:
        super().__init__(sample)
        self.nobs, self._table, self._missing = nobs, table, missing

    def __reduce__(self) -> tuple[Any, ...]:
        return PartitionedSource, (self.data, self.nobs)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        frame: Any,
        *,
        modifiers: Any,
        weights: Any,
        missing: str,
        first_stage_data: Any,
        absorb: Any,
        context: Mapping[str, Any],
    ) -> PartitionedSource:
        """Count and sample the rows, and warn of what was found."""
        refuse_conflicts({ON_DASK} if first_stage_data is None else {ON_DASK, MORE_ROWS})
        if modifiers is not None:
            modifiers = list_items(modifiers, 0) or [modifiers]
            for name in modifiers:
                _check_column("modifiers", name, frame)
        if weights is not None:
            _check_column("weights", weights, frame)
        named = absorbed_by(formula, absorb, as_table(frame._meta, "data", ""))
        factors = _crossings("absorb", named, frame)
        header = _header(frame)
        inputs = read_inputs(formula, header, modifiers, None, missing, None, context, absorb)
        terms = {role: b.terms for role, b in inputs.blocks.items() if isinstance(b, Terms)}
        table, doubts, dropped = open_partitions(
            frame, Reader(formula, terms, weights, factors), missing
        )
        if dropped:
            warn(dropped, MissingDataWarning)
        for message, category in doubts:
            warn(message, category)
        return cls(table.sample, table.nobs, table, missing)

    def partitions(self, groups: Any) -> Partitions:
        """The rows, with the clusters in the columns ``groups``."""
        table = self._table
        if table is None:
            raise ValueError(
                "this model came from a Dask data frame, which is not saved or copied with it; "
                "build it again with from_formula"
            )
        if groups is not None:
            reader = replace(
                table.encoding.reader, groups=_crossings("groups", groups, table.frame)
            )
            table, _, dropped = open_partitions(table.frame, reader, self._missing)
            if table.nobs < self.nobs:
                warn(dropped, MissingDataWarning)
        return table


def _header(frame: Any) -> pd.DataFrame:
    return pd.DataFrame(columns=frame.columns, dtype=float)


def _crossings(argument: str, value: Any, frame: Any) -> tuple[Crossing, ...]:
    """The columns behind each of the factors that ``value`` names."""
    items = [] if value is None else list_items(value, 0) or [value]
    crossings = crossings_of(items, argument, as_table(_header(frame), "data", ""))
    for name in (name for names in crossings for name in names):
        _check_column(argument, name, frame)
    used = {name for names in crossings for name in names}
    for label, dtype in frame.dtypes.items():
        if str(label) in used and dtype.kind in "OU" and not isinstance(dtype, pd.CategoricalDtype):
            _check_across_partitions(frame[label], f"{argument} {str(label)!r}")
    return tuple(crossings)


def _check_across_partitions(column: Any, what: str) -> None:
    """Two spellings of a label may never meet in one partition, or in the sample."""
    labels = pd.Index(column.dropna().drop_duplicates().compute())
    codes = pd.Index(check_labels(labels, what))
    if codes.has_duplicates:
        raise ValueError(
            f"{what} holds {labels[codes.duplicated()][0]!r} both as a number and as text; convert "
            "it with .astype(str)"
        )


def _check_column(argument: str, name: object, frame: Any) -> None:
    if not isinstance(name, str):
        raise TypeError(
            f"{argument} is a {type(name).__name__}; with a Dask data frame, give the name of one "
            "of its columns"
        )
    as_table(_header(frame), "data", "").find(name, "data")
