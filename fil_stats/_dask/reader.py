"""Read one partition: its usable rows, each with a key that is the same in every pass."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import chain
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._data.blocks import Terms
from .._data.columns import as_level, level_text
from .._data.factors import Term
from .._data.formulas.crossings import Crossing
from .._data.labels import Dependent, read_absorbed
from .._data.prepare import Inputs
from .._data.rows import read_weights
from .._data.tables import as_table

Keys: TypeAlias = NDArray[np.uint64]

_POSITION_BITS = 40


@dataclass(frozen=True)
class Reader:
    """The formula's terms by role, and the columns of weights, factors and clusters."""

    formula: str
    terms: Mapping[str, tuple[Term, ...]]
    weights: str | None
    absorbed: tuple[Crossing, ...] = ()
    groups: tuple[Crossing, ...] = ()

    def variables(self, role: str) -> list[str]:
        requests = (request for term in self.terms[role] for request in term)
        return list(dict.fromkeys(name for r in requests for name in r.expression.variables))

    @property
    def columns(self) -> list[str]:
        """Every column that the fit reads, the outcome's first."""
        names = [name for role in ("outcome", *self.terms) for name in self.variables(role)]
        return list(
            dict.fromkeys(
                filter(None, [*names, self.weights, *chain(*self.absorbed, *self.groups)])
            )
        )

    def read(self, frame: pd.DataFrame) -> tuple[Inputs, Dependent]:
        """The inputs and the clusters, as they would be read from a frame in memory."""
        table = as_table(frame, "data", "")
        blocks = {
            role: Terms(terms, table.by_name(self.variables(role), "data"), len(frame), None, True)
            for role, terms in self.terms.items()
        }
        weights = None if self.weights is None else read_weights(self.weights, table)
        factors, groups = (
            ["^".join(names) for names in kind] or None for kind in (self.absorbed, self.groups)
        )
        absorbed = read_absorbed(factors, table)
        inputs = Inputs(blocks, None, weights, None, "drop", self.formula, table, absorbed, True)
        return inputs, Dependent.read(groups, None, table)


def scramble(values: NDArray[Any]) -> Keys:
    """Hashes that look uniform. Distinct integers get distinct ones."""
    return np.asarray(pd.util.hash_array(values), dtype=np.uint64)


def row_keys(partition: int, length: int) -> Keys:
    return scramble(np.arange(length, dtype=np.uint64) + ((partition + 1) << _POSITION_BITS))


def checksum(frame: pd.DataFrame, keys: Keys) -> int:
    """Changes when the first column's values, or their order, do."""
    hashes = pd.util.hash_pandas_object(frame.iloc[:, 0], index=False).to_numpy()
    return int((hashes * (keys | 1)).sum())


def label_keys(frame: pd.DataFrame, names: Crossing) -> Keys:
    """A hash of each row's labels, the same whichever dtypes its partition gives the columns."""
    return joint_keys([_column_keys(frame[name]) for name in names])


def joint_keys(keys: Sequence[Keys]) -> Keys:
    return reduce(lambda joint, each: scramble(joint) + each, keys)


def _column_keys(column: pd.Series) -> Keys:
    codes, distinct = pd.factorize(column)
    labels = np.asarray(distinct.tolist() or [0])
    if labels.dtype.kind in "biu":
        keys = scramble(labels.astype(np.int64))
    elif labels.dtype.kind == "f":
        whole = np.clip(labels, -(2.0**62), 2.0**62).astype(np.int64)
        keys = np.where(whole == labels, scramble(whole), scramble(labels))
    else:
        keys = scramble(np.array([level_text(as_level(v)) for v in labels], dtype=object))
    return np.asarray(keys[codes])
