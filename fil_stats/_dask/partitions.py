"""A Dask data frame with the coding that its sample gave, and passes that sum over its rows."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy.sparse import csc_array

from .._data import Data
from .._data.blocks import Terms
from .._data.coding import Coding
from .._data.columns import counted, listing
from .._data.prepare import Inputs, prepare, unusable_rows
from .._data.rows import describe_dropped
from .._linalg import row_blocks
from .._types import Floats, Ints
from . import graph
from .reader import Keys, Reader, checksum, cluster_keys, row_keys, scramble
from .sampling import Tally, count_and_sample

_CLUSTERS_PER_TASK = 200_000


@dataclass(frozen=True)
class Folds:
    """Gives any row or cluster a fold from its key alone, whether or not it was sampled."""

    salt: int
    edges: Keys

    @classmethod
    def balanced(cls, keys: Keys, count: int, rng: np.random.Generator) -> Folds:
        """Folds that share the distinct ``keys`` equally."""
        salt = int(rng.integers(2**63))
        hashes = np.unique(scramble(keys ^ np.uint64(salt)))
        return cls(salt, hashes[np.arange(1, count) * len(hashes) // count])

    def __call__(self, keys: Keys) -> Ints:
        return np.searchsorted(self.edges, scramble(keys ^ np.uint64(self.salt)), side="right")


@dataclass(frozen=True)
class Batch:
    """Some usable rows of one partition, all in one fold."""

    inputs: Inputs
    codings: Mapping[str, Coding]
    rows: Ints
    fold: int
    weights: Floats
    """Their mean over the whole data is 1."""
    units: Keys
    """The key of each row or, with clusters, of its cluster."""

    @cached_property
    def treatment(self) -> Floats:
        return np.asarray(self.encode("treatment"))

    def encode(self, role: str) -> Any:
        block = self.inputs.blocks[role]
        assert isinstance(block, Terms)
        return self.codings[role].encode(block.take(self.rows), len(self.rows))


_Keyed: TypeAlias = tuple[Keys, list[Floats]]
Job: TypeAlias = Callable[[Batch], tuple[Any, list[Floats]]]
"""Gives a batch's sums, and blocks of scores for each of its rows."""


@dataclass(frozen=True)
class Swept:
    """What a pass found."""

    sums: Any
    products: tuple[Floats, ...]
    """For each block ``T'T``, where T holds the total scores of each independent row or cluster."""
    units: int


@dataclass(frozen=True)
class _Encoding:
    """All that a worker needs to turn a partition into batches."""

    reader: Reader
    codings: Mapping[str, Coding]
    lone: Keys
    """The rows that a control would fit exactly."""
    mean_weight: float


@dataclass(frozen=True)
class Partitions:
    """``sample`` is encoded as every row will be, and counts the rows dropped from them all."""

    frame: Any
    encoding: _Encoding
    tally: Tally
    sample: Data
    unit_keys: Keys
    """The key of each sampled row or, with clusters, of its cluster."""
    nobs: int

    def sweep(self, job: Job, folds: Folds) -> Swept:
        """One pass over the rows.

        Each cluster's scores are sent to one of several buckets and added up there, so no process
        holds a row for every cluster.
        """
        buckets = -(-self.tally.partition_clusters // _CLUSTERS_PER_TASK)
        parts = graph.map_partitions(
            partial(_sum_partition, self.encoding, job, folds, buckets),
            graph.split(self.frame, self.encoding.reader.columns),
            outputs=1 + buckets,
        )
        totals = [part[0] for part in parts]
        totals += [graph.later(_sum_bucket, [p[1 + j] for p in parts]) for j in range(buckets)]
        found, sums, products, units = graph.reduce(graph.add, totals).compute()
        if found != self.tally.checksum:
            raise ValueError(
                "the rows of the Dask data frame, or their order, changed between passes, as they "
                "can after a shuffle or a random step; write it with to_parquet() and read that"
            )
        return Swept(sums, products or (), units)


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
    inputs, groups = reader.read(tally.sample)
    prepared = prepare(inputs, groups)
    for coding in prepared.codings.values():
        for factor in coding.factors.values():
            if factor.expression.tree[0] == "unavailable":
                raise ValueError(
                    f"{factor.expression.label!r} depends on the other rows, so it would differ "
                    "among partitions; compute it as a column of the Dask data frame"
                )
    keys = tally.sample.index.to_numpy()
    weights = np.ones(len(keys)) if inputs.weights is None else inputs.weights.values
    lone = np.delete(np.arange(len(keys)), prepared.rows)
    nobs = tally.usable - len(lone)
    mean_weight = (tally.weight - weights[lone].sum()) / nobs
    encoding = _Encoding(reader, prepared.codings, keys[lone], mean_weight)
    sample = replace(prepared.data, n_missing=tally.incomplete, n_zero_weight=tally.unweighted)
    units = keys if groups is None else cluster_keys(tally.sample, groups)
    tally = replace(tally, sample=None)
    table = Partitions(frame, encoding, tally, sample, units[prepared.rows], nobs)
    return table, prepared.warnings, dropped


def _sum_partition(
    encoding: _Encoding, job: Job, folds: Folds, buckets: int, frame: pd.DataFrame, number: int
) -> tuple[Any, ...]:
    """The partition's totals, then its clusters' scores for each bucket."""
    if not len(frame):
        return (0, None, None, 0), *[None] * buckets
    inputs, groups = encoding.reader.read(frame)
    incomplete, unweighted, _ = unusable_rows(inputs, groups)
    keys = row_keys(number, len(frame))
    usable = ~(incomplete | unweighted | np.isin(keys, encoding.lone))
    totals: Any = checksum(frame, keys), None, None, 0
    if not usable.any():
        return totals, *[None] * buckets
    units = keys if groups is None else cluster_keys(frame, groups)
    parts = []
    for batch in _batches(encoding, inputs, units, np.where(usable, folds(units), -1)):
        sums, scores = job(batch)
        totals = graph.add(totals, (0, sums, None, 0))
        if scores and groups is None:
            totals = graph.add(totals, _squared(scores))
        elif scores:
            parts.append(_by_cluster((units[batch.rows], scores)))
    if not parts:
        return totals, *[None] * buckets
    labels, scores = _by_cluster(*parts)
    return totals, *(
        (labels[mine], [s[mine] for s in scores]) for mine in _masks(labels % buckets, buckets)
    )


def _batches(encoding: _Encoding, inputs: Inputs, units: Keys, folds: Ints) -> Iterator[Batch]:
    """The rows of each fold, a few at a time. Those in fold -1 are left out."""
    weights = np.ones(inputs.length) if inputs.weights is None else inputs.weights.values
    width = sum(sum(coding.widths()) for coding in encoding.codings.values())
    for fold, mask in enumerate(_masks(folds, folds.max() + 1)):
        rows = np.flatnonzero(mask)
        for some in (rows[part] for part in row_blocks(len(rows), width, 256) if len(rows)):
            own = weights[some] / encoding.mean_weight
            yield Batch(inputs, encoding.codings, some, fold, own, units[some])


def _masks(codes: Any, count: int) -> Iterator[Any]:
    return (codes == code for code in range(count))


def _by_cluster(*parts: _Keyed) -> _Keyed:
    """Add up the scores that share a key."""
    codes, labels = pd.factorize(np.concatenate([keys for keys, _ in parts]))
    members = csc_array((np.ones(len(codes)), codes, np.arange(len(codes) + 1)))
    return labels, [
        members @ np.vstack(blocks) for blocks in zip(*(s for _, s in parts), strict=True)
    ]


def _sum_bucket(*parts: _Keyed | None) -> tuple[Any, ...] | None:
    filled = [part for part in parts if part is not None and len(part[0])]
    return _squared(_by_cluster(*filled)[1]) if filled else None


def _squared(scores: list[Floats]) -> tuple[Any, ...]:
    return 0, None, tuple(block.T @ block for block in scores), len(scores[0])
