"""A Dask data frame with the coding that its sample gave, and passes that sum over its rows."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from .._base.types import Floats
from .._base.warnings import MissingDataWarning
from .._data import Data
from .._data.coding import Coding
from .._data.columns import counted, listing
from .._data.prepare import describe_singletons, prepare
from .._data.rows import describe_dropped
from .._numerics.absorb import Levels
from . import graph
from .batches import Batch, Encoding, Folds, Job, RowKeys, sum_bucket, sum_partition
from .levels import Absorbed, LessEffects
from .reader import Reader, label_keys
from .sampling import Tally, count_and_sample

_CLUSTERS_PER_TASK = 200_000
_SAMPLED_WHOLE = 200
"""Absorbed groups of up to this many rows are sampled whole, or few would have two rows."""


@dataclass(frozen=True)
class Partitions:
    """``sample`` is encoded as every row will be, and counts the rows dropped from them all."""

    frame: Any
    encoding: Encoding
    tally: Tally
    sample: Data
    keys: RowKeys
    """Of the sample."""
    nobs: int
    absorbed: Absorbed | None

    def sweep(self, job: Job, folds: Folds) -> tuple[Any, list[tuple[Floats, int]]]:
        """One pass: the sums, and for each block of scores ``T'T`` and the number of groups in T.

        Each cluster's scores are sent to one of several buckets and added up there, so no process
        holds a row for every cluster.
        """
        buckets = -(-self.tally.partition_clusters // _CLUSTERS_PER_TASK)
        parts = graph.map_partitions(
            partial(sum_partition, self.encoding, job, folds, buckets),
            graph.split(self.frame, self.encoding.reader.columns),
            outputs=1 + buckets,
        )
        totals = [part[0] for part in parts]
        totals += [graph.later(sum_bucket, [p[1 + j] for p in parts]) for j in range(buckets)]
        found, sums, products = graph.reduce(graph.add, totals).compute()
        if found != self.tally.checksum:
            raise ValueError(
                "the rows of the Dask data frame, or their order, changed between passes, as they "
                "can after a shuffle or a random step; write it with to_parquet() and read that"
            )
        return sums, [products[j] for j in sorted(products)]

    def effects_of(self, function: Callable[[Batch], Floats], folds: Folds) -> LessEffects | None:
        """One pass for the fixed effects of a function's columns, if there are any to absorb."""
        if self.absorbed is None:
            return None
        levels = self.absorbed.lookup.levels
        totals, squares = self.sweep(partial(_level_totals, levels, function), folds)[0]
        return LessEffects(levels, self.absorbed.effects.solve(totals.toarray(), np.sqrt(squares)))


def _level_totals(
    levels: Levels, function: Callable[[Batch], Floats], batch: Batch
) -> tuple[Any, list[Any]]:
    values = function(batch)
    dummies = levels.dummies(batch.levels, batch.weights)
    # The totals are sparse in the levels alone: a batch may meet few of them.
    met = np.flatnonzero(np.diff(dummies.indptr))
    places = sparse.coo_array(
        (np.ones(len(met)), (met, np.arange(len(met)))), shape=(dummies.shape[0], len(met))
    )
    totals = places.tocsr() @ sparse.csr_array(dummies[met] @ values)
    return (totals, batch.weights @ values**2), []


def open_partitions(
    frame: Any, reader: Reader, missing: str
) -> tuple[Partitions, list[tuple[str, type[Warning]]], str]:
    """The table, the warnings about its columns, and a sentence about any incomplete rows."""
    tally = count_and_sample(frame, reader)
    if tally.gaps and missing == "raise":
        raise ValueError(
            f"there are missing values in {listing(tally.gaps)}, in "
            f"{counted(tally.incomplete, 'row')}; fill them in, or pass missing='drop' to leave "
            "those rows out"
        )
    dropped = describe_dropped(tally.gaps, tally.incomplete, tally.length)
    if tally.sample is None:
        raise ValueError(
            f"there are no rows to fit; give some that are complete and have weight. {dropped}"
        )
    rows, lone, absorbed = tally.sample, np.empty(0, np.uint64), None
    if reader.absorbed:
        absorbed = Absorbed.count(frame, reader, lone)
        finest = int(np.argmax(absorbed.effects.counts))
        if len(rows) < tally.usable <= _SAMPLED_WHOLE * absorbed.effects.counts[finest]:
            whole = count_and_sample(frame, reader, reader.absorbed[finest]).sample
            rows = rows if whole is None else whole
    lone_weight = 0.0
    while True:
        if absorbed is not None:
            levels = absorbed.lookup([label_keys(rows, names) for names in reader.absorbed])
            rows = rows.iloc[np.flatnonzero(np.min(levels, axis=0) >= 0)]
        inputs, dependent = reader.read(rows)
        prepared = prepare(inputs, dependent)
        found = np.delete(np.arange(len(rows)), prepared.rows)
        lone = np.concatenate([lone, rows.index.to_numpy()[found]])
        lone_weight += len(found) if inputs.weights is None else inputs.weights.values[found].sum()
        rows = rows.iloc[prepared.rows]
        if absorbed is None or not len(found):
            break
        absorbed = Absorbed.count(frame, reader, lone)
    _check_row_wise(prepared.codings)

    nobs, weight, notes = tally.usable - len(lone), tally.weight - lone_weight, prepared.data.notes
    doubts = prepared.warnings
    if absorbed is not None:
        if nobs > absorbed.nobs:
            notes = (describe_singletons(nobs - absorbed.nobs), *notes)
            doubts = [(notes[0], MissingDataWarning), *doubts]
        nobs, weight = absorbed.nobs, absorbed.weight
    lookup = None if absorbed is None else absorbed.lookup
    encoding = Encoding(reader, prepared.codings, lone, weight / nobs, lookup)
    sample = replace(
        prepared.data, n_missing=tally.incomplete, n_zero_weight=tally.unweighted, notes=notes
    )
    keys = RowKeys.of(reader, rows, rows.index.to_numpy())
    table = Partitions(frame, encoding, replace(tally, sample=None), sample, keys, nobs, absorbed)
    return table, doubts, dropped


def _check_row_wise(codings: Mapping[str, Coding]) -> None:
    for factor in (each for coding in codings.values() for each in coding.factors.values()):
        if factor.expression.tree[0] == "unavailable":
            raise ValueError(
                f"{factor.expression.label!r} depends on the other rows, so it would differ among "
                "partitions; compute it as a column of the Dask data frame"
            )
