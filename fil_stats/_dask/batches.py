"""A worker's share of a pass: one partition in batches, and the totals of its clusters' scores."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy.sparse import csc_array

from .._base.types import Floats, Ints
from .._data.blocks import Terms
from .._data.coding import Coding
from .._data.prepare import Inputs, unusable_rows
from .._moments.sums import Grouping
from .._numerics.linalg import row_blocks
from . import graph
from .levels import Lookup
from .reader import Keys, Reader, checksum, joint_keys, label_keys, row_keys, scramble


@dataclass(frozen=True)
class RowKeys:
    """Hashes that are the same in every pass."""

    rows: Keys
    clusters: tuple[Keys, ...]
    absorbed: tuple[Keys, ...]

    @classmethod
    def of(cls, reader: Reader, frame: pd.DataFrame, rows: Keys) -> RowKeys:
        kinds = reader.groups, reader.absorbed
        return cls(rows, *(tuple(label_keys(frame, names) for names in kind) for kind in kinds))

    def __getitem__(self, some: Ints) -> RowKeys:
        kinds = self.clusters, self.absorbed
        return RowKeys(self.rows[some], *(tuple(keys[some] for keys in kind) for kind in kinds))

    def group(self, by: Grouping) -> Keys:
        return joint_keys([self.clusters[way] for way in by])

    def blocks(self, sources: Sequence[int]) -> list[Keys]:
        """The keys of a `Blocking`, or else the rows' own."""
        return [(*self.clusters, *self.absorbed)[j] for j in sources] or [self.rows]


@dataclass(frozen=True)
class Folds:
    """Gives any row a cell from its keys alone, whether or not it was sampled."""

    sources: tuple[int, ...]
    salt: int
    edges: tuple[Keys, ...]

    @classmethod
    def balanced(
        cls, keys: RowKeys, sources: tuple[int, ...], count: int, rng: np.random.Generator
    ) -> Folds:
        """Folds that share the sample's distinct ``keys`` equally."""
        salt = int(rng.integers(2**63))
        hashes = (np.unique(scramble(each ^ np.uint64(salt))) for each in keys.blocks(sources))
        return cls(
            sources, salt, tuple(each[np.arange(1, count) * len(each) // count] for each in hashes)
        )

    def __call__(self, keys: RowKeys) -> Ints:
        hashes = (scramble(each ^ np.uint64(self.salt)) for each in keys.blocks(self.sources))
        folds = [
            np.searchsorted(*pair, side="right") for pair in zip(self.edges, hashes, strict=True)
        ]
        return np.asarray(np.ravel_multi_index(folds, [len(edges) + 1 for edges in self.edges]))


@dataclass(frozen=True)
class Batch:
    """Some usable rows of one partition, all in one fold."""

    inputs: Inputs
    codings: Mapping[str, Coding]
    rows: Ints
    fold: int
    weights: Floats
    """Their mean over the whole data is 1."""
    keys: RowKeys
    levels: list[Ints]
    """The codes of the absorbed factors."""

    @cached_property
    def treatment(self) -> Floats:
        return np.asarray(self.encode("treatment"))

    @cached_property
    def modifiers(self) -> Floats:
        if "modifier" not in self.codings:
            return self.treatment[:, :0]
        return np.asarray(self.encode("modifier"), dtype=float)

    @property
    def curve_inputs(self) -> Floats:
        return np.hstack([self.treatment, self.modifiers])

    def encode(self, role: str) -> Any:
        block = self.inputs.blocks[role]
        assert isinstance(block, Terms)
        return self.codings[role].encode(block.take(self.rows), len(self.rows))


Job: TypeAlias = Callable[[Batch], tuple[Any, list[tuple[Grouping, Floats]]]]
"""Gives a batch's sums, and blocks of scores for its rows with the groups to total them by."""
_Totals: TypeAlias = tuple[Keys, Floats]


@dataclass(frozen=True)
class Encoding:
    """All that a worker needs to turn a partition into batches."""

    reader: Reader
    codings: Mapping[str, Coding]
    lone: Keys
    """The rows that a control would fit exactly."""
    mean_weight: float
    lookup: Lookup | None

    def batches(self, frame: pd.DataFrame, rows: Keys, folds: Folds) -> Iterator[Batch]:
        inputs, dependent = self.reader.read(frame)
        incomplete, unweighted, _ = unusable_rows(inputs, dependent)
        keys = RowKeys.of(self.reader, frame, rows)
        levels = [] if self.lookup is None else self.lookup(keys.absorbed)
        left_out = [
            incomplete,
            unweighted,
            np.isin(rows, self.lone),
            *(each < 0 for each in levels),
        ]
        cells = np.where(np.any(left_out, axis=0), -1, folds(keys))
        weights = np.ones(inputs.length) if inputs.weights is None else inputs.weights.values
        width = sum(sum(coding.widths()) for coding in self.codings.values())
        for cell in np.unique(cells[cells >= 0]).tolist():
            chosen = np.flatnonzero(cells == cell)
            for some in (chosen[part] for part in row_blocks(len(chosen), width, 256)):
                own, codes = weights[some] / self.mean_weight, [each[some] for each in levels]
                yield Batch(inputs, self.codings, some, cell, own, keys[some], codes)


def sum_partition(
    encoding: Encoding, job: Job, folds: Folds, buckets: int, frame: pd.DataFrame, number: int
) -> tuple[Any, ...]:
    """The partition's checksum, sums and products; then its clusters' totals for each bucket."""
    if not len(frame):
        return (0, None, {}), *[{}] * buckets
    rows = row_keys(number, len(frame))
    totals: Any = checksum(frame, rows), None, {}
    grouped: dict[int, list[_Totals]] = {}
    for batch in encoding.batches(frame, rows, folds):
        sums, blocks = job(batch)
        lone = {j: _squared(scores) for j, (by, scores) in enumerate(blocks) if not by}
        totals = graph.add(totals, (0, sums, lone))
        for j, (by, scores) in enumerate(blocks):
            if by:
                grouped.setdefault(j, []).append(_by_key([(batch.keys.group(by), scores)]))
    shares: list[dict[int, _Totals]] = [{} for _ in range(buckets)]
    for j, parts in grouped.items():
        keys, scores = _by_key(parts)
        for bucket, share in enumerate(shares):
            if (mine := keys % buckets == bucket).any():
                share[j] = keys[mine], scores[mine]
    return totals, *shares


def sum_bucket(*shares: dict[int, _Totals]) -> tuple[Any, ...]:
    """The products of the clusters that fell to one bucket."""
    blocks = {j for share in shares for j in share}
    return 0, None, {j: _squared(_by_key([s[j] for s in shares if j in s])[1]) for j in blocks}


def _by_key(parts: Sequence[_Totals]) -> _Totals:
    codes, keys = pd.factorize(np.concatenate([keys for keys, _ in parts]))
    members = csc_array((np.ones(len(codes)), codes, np.arange(len(codes) + 1)))
    return keys, members @ np.vstack([scores for _, scores in parts])


def _squared(scores: Floats) -> tuple[Floats, int]:
    return scores.T @ scores, len(scores)
