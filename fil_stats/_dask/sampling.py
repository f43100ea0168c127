"""The first pass: count the rows, and draw the sample that stands for them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._base.types import Floats, Ints
from .._data.blocks import Terms
from .._data.columns import Column, Labels, as_labels
from .._data.factors import Term
from .._data.formulas.crossings import Crossing
from .._data.prepare import find_gaps, unusable_rows
from .._numerics.absorb import crossed
from . import graph
from .reader import Keys, Reader, checksum, label_keys, row_keys

SAMPLE_ROWS = 200_000
_SAMPLE_CELLS = 40_000_000
_WITNESSES = 4
"""Rows kept from each category and each end of a range. One alone would look like a lone row."""
_MAX_CATEGORIES = 50_000

_Thinning: TypeAlias = Callable[[pd.DataFrame], pd.DataFrame]


@dataclass(frozen=True)
class Tally:
    """Counts over some partitions, and a sample of their usable rows."""

    length: int
    incomplete: int
    unweighted: int
    weight: float
    gaps: dict[str, int]
    partition_clusters: int
    """The clusters, counted again in each partition that they reach."""
    checksum: int
    sample: pd.DataFrame | None
    """Indexed by the rows' keys."""

    @property
    def usable(self) -> int:
        return self.length - self.incomplete - self.unweighted


def count_and_sample(frame: Any, reader: Reader, together: Crossing = ()) -> Tally:
    """Rows are sampled with equal chances, and a few are added so that no category is missed.

    The rows of a level of ``together`` are sampled together.
    """
    partitions = graph.split(frame, reader.columns)
    wanted = min(SAMPLE_ROWS, _SAMPLE_CELLS // len(reader.columns))

    def among(rows: int) -> Tally:
        limit = min(2**64 * wanted // max(rows, 1), 2**64 - 1)
        thin = partial(_thin, reader, limit, together)
        parts = graph.map_partitions(partial(_tally, reader, thin), partitions)
        tally: Tally = graph.reduce(partial(_merge, thin), parts).compute()
        return tally

    tally = among(len(frame))
    if tally.length > wanted and 0 < tally.usable < tally.length / 2:
        return among(tally.usable)
    return tally


def _tally(reader: Reader, thin: _Thinning, frame: pd.DataFrame, number: int) -> Tally:
    if not len(frame):
        return Tally(0, 0, 0, 0.0, {}, 0, 0, None)
    inputs, dependent = reader.read(frame)
    incomplete, unweighted, _ = unusable_rows(inputs, dependent)
    gaps = find_gaps(inputs, dependent) if incomplete.any() else ()
    rows, keys = np.flatnonzero(~(incomplete | unweighted)), row_keys(number, len(frame))
    usable = frame.set_axis(pd.Index(keys)).iloc[rows]
    return Tally(
        length=len(frame),
        incomplete=int(incomplete.sum()),
        unweighted=int(unweighted.sum()),
        weight=len(rows) if inputs.weights is None else float(inputs.weights.values[rows].sum()),
        gaps={name: int(mask.sum()) for name, mask in gaps},
        partition_clusters=int(crossed([each.values for each in dependent.groups]).max()) + 1
        if dependent.groups
        else 0,
        checksum=checksum(frame, keys),
        sample=thin(usable) if len(rows) else None,
    )


def _merge(thin: _Thinning, *parts: Tally) -> Tally:
    counts = [name for name in vars(parts[0]) if name != "sample"]
    totals = {name: graph.add(*(getattr(part, name) for part in parts)) for name in counts}
    samples = [part.sample for part in parts if part.sample is not None]
    sample = thin(_stack(samples)) if samples else None
    return replace(parts[0], **totals, sample=sample)


def _stack(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Join frames. A categorical column stays one, though its categories differ among them."""
    stacked = pd.concat(frames)
    for name, dtype in frames[0].dtypes.items():
        if isinstance(dtype, pd.CategoricalDtype):
            stacked[name] = stacked[name].astype("category")
    return stacked


def _thin(reader: Reader, limit: int, together: Crossing, frame: pd.DataFrame) -> pd.DataFrame:
    """The rows with keys up to ``limit``, and some from every category and extreme."""
    keys: Keys = frame.index.to_numpy()
    kept = (label_keys(frame, together) if together else keys) <= limit
    for block in reader.read(frame)[0].blocks.values():
        assert isinstance(block, Terms)
        for rows in _witnesses(block, keys):
            kept[rows] = True
    return frame.iloc[np.flatnonzero(kept)]


def _witnesses(block: Terms, keys: Keys) -> Iterator[Ints]:
    """Without these rows, the sample could lack a level or take a rare dummy for a constant."""
    for name, column in block.columns.items():
        if isinstance(column, Labels):
            yield _from_each(column.codes, keys, name)
        else:
            yield _extremes(column)
    for term in block.terms:
        if len(term) == 1 and term[0].expression.tree[0] == "column" and not term[0].categorical:
            continue
        cells, product = np.zeros(len(keys), dtype=np.intp), np.ones(len(keys))
        for values in _factor_values(term, block):
            if isinstance(values, Labels):
                cells = pd.factorize(cells * (len(values.levels) + 1) + values.codes + 1)[0]
            elif values.ndim == 1:
                with np.errstate(all="ignore"):
                    product = product * values
        yield _extremes(product)
        label = ":".join(request.expression.label for request in term)
        yield _from_each(2 * cells + (product != 0), keys, label)


def _factor_values(term: Term, block: Terms) -> Iterator[Column]:
    for request in term:
        # A spline may need more rows than a partition has. A real fault shows on the whole sample.
        with suppress(ValueError):
            values = request.expression.evaluate(block.columns)
            is_flat = isinstance(values, Labels) or values.ndim == 1
            yield as_labels(values) if request.categorical and is_flat else values


def _extremes(values: Floats) -> Ints:
    if len(values) <= 2 * _WITNESSES:
        return np.arange(len(values))
    order = np.argpartition(values, (_WITNESSES, len(values) - _WITNESSES))
    return np.concatenate([order[:_WITNESSES], order[-_WITNESSES:]])


def _from_each(codes: Ints, keys: Keys, label: str) -> Ints:
    """The rows with the smallest keys in each category."""
    order = np.argsort(keys)
    ranks = pd.Series(order).groupby(codes[order]).cumcount().to_numpy()
    if np.count_nonzero(ranks == 0) > _MAX_CATEGORIES:
        raise ValueError(
            f"{label!r} has more than {_MAX_CATEGORIES:,} categories, too many for a Dask data "
            "frame; use coarser ones or, if it holds numbers as text, convert it"
        )
    return np.asarray(order[ranks < _WITNESSES])
