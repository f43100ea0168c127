"""The levels of the absorbed factors over all the partitions, and how they cross."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._base.types import Floats, Ints
from .._data.limits import MIN_ROWS, check_levels
from .._data.prepare import unusable_rows
from .._numerics.absorb import FixedEffects, Levels, nested_levels, singletons
from . import graph
from .reader import Keys, Reader, label_keys, row_keys

_MAX_CELLS = 30_000_000


@dataclass(frozen=True)
class Lookup:
    """What a worker needs: the code of each level that is kept, by its key."""

    keys: tuple[pd.Index, ...]
    levels: Levels

    def __call__(self, keys: Sequence[Keys]) -> list[Ints]:
        """The codes of some rows; -1 in some factor for a singleton."""
        return [
            known.get_indexer(pd.Index(each)) for known, each in zip(self.keys, keys, strict=True)
        ]


@dataclass(frozen=True)
class Absorbed:
    """The factors, from the count and weight of each combination of levels and clusters."""

    lookup: Lookup
    effects: FixedEffects
    """Over those combinations, with the weights of their rows."""
    nobs: int
    weight: float
    nested_dof: int

    @classmethod
    def count(cls, frame: Any, reader: Reader, lone: Keys) -> Absorbed:
        """One pass, over all the usable rows but those in ``lone``."""
        parts = graph.map_partitions(
            partial(_cells, reader, lone), graph.split(frame, reader.columns)
        )
        cells, width = graph.reduce(_merge, parts).compute(), len(reader.absorbed)
        codes = [pd.factorize(cells[j])[0] for j in range(width)]
        cells = cells[~singletons(codes, cells["rows"].to_numpy())]
        nobs, weight = int(cells["rows"].sum()), float(cells["weight"].sum())
        if nobs < MIN_ROWS:
            raise ValueError(f"there are too few rows ({nobs}) to fit once singletons are dropped")
        found = [pd.factorize(cells[j]) for j in range(width + len(reader.groups))]
        codes, clusters = [each for each, _ in found[:width]], [each for each, _ in found[width:]]
        check_levels([len(keys) for _, keys in found[:width]], nobs)
        effects = FixedEffects(codes, cells["weight"].to_numpy() * nobs / weight)
        lookup = Lookup(tuple(pd.Index(keys) for _, keys in found[:width]), Levels(effects.counts))
        return cls(lookup, effects, nobs, weight, nested_levels(codes, clusters))


@dataclass(frozen=True)
class LessEffects:
    """Takes from some columns, at any rows, the fixed effects that all the rows give them."""

    levels: Levels
    effects: Floats

    def __call__(self, values: Floats, codes: Sequence[Ints]) -> Floats:
        return self.levels.subtract(np.array(values, dtype=float), self.effects, codes)


def _cells(reader: Reader, lone: Keys, frame: pd.DataFrame, number: int) -> pd.DataFrame | None:
    if not len(frame):
        return None
    inputs, dependent = reader.read(frame)
    incomplete, unweighted, _ = unusable_rows(inputs, dependent)
    usable = ~(incomplete | unweighted | np.isin(row_keys(number, len(frame)), lone))
    keys = [label_keys(frame, names) for names in (*reader.absorbed, *reader.groups)]
    weights = 1.0 if inputs.weights is None else inputs.weights.values
    return _merge(pd.DataFrame(dict(enumerate(keys))).assign(rows=1, weight=weights)[usable])


def _merge(*parts: pd.DataFrame | None) -> pd.DataFrame | None:
    if not (given := [part for part in parts if part is not None]):
        return None
    cells = pd.concat(given).groupby(list(given[0].columns[:-2]), as_index=False, sort=False).sum()
    if len(cells) > _MAX_CELLS:
        raise ValueError(
            f"the absorbed factors and clusters meet in over {_MAX_CELLS:,} combinations, the "
            "limit for a Dask data frame; absorb fewer factors, or give a small one as dummies"
        )
    return cells
