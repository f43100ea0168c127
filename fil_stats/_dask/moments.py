"""Sums over every partition.

The first pass finds the known columns' Gram matrix and kernel sums, which answer most questions
about their combinations. Any other sum waits in a queue, and the next pass finds them all. Absorbed
effects are taken from each known column as it is computed, which costs a pass to find them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from .._base.types import Floats, Ints
from .._gp.lowrank import KernelFactor, moment_sums
from .._moments.sums import Grouping, Moments
from .._numerics.linalg import inverse_root
from . import graph
from .batches import Batch, Folds
from .columns import KnownColumns
from .combination import Combination
from .levels import LessEffects
from .partitions import Partitions

_T = TypeVar("_T")

_CONSTANT = 1e-10
"""A prediction with less than this share of its squares outside the basis is rounding error."""


@dataclass(frozen=True)
class _Derived:
    """Further known columns: ``function(batch, values of reads)``."""

    function: Callable[[Batch, Floats], Floats]
    reads: Combination
    place: slice
    has_kernel_sums: bool
    within: LessEffects | None = None


@dataclass
class _Scores:
    """A request for the cross-products of the scores ``left * right``."""

    left: Combination
    right: Combination
    by: Grouping
    products: Floats | None = None

    def matches(self, other: _Scores) -> bool:
        return self.by == other.by and all(
            a.shape == b.shape
            and np.abs((a - b).coefficients).max() <= 1e-11 * np.abs(a.coefficients).max()
            for a, b in ((self.left, other.left), (self.right, other.right))
        )


class PartitionMoments(Moments):
    """`Moments` of `Combination`s. NaN in the Gram matrix or kernel sums marks the unknown."""

    def __init__(
        self, table: Partitions, folds: Folds, known: KnownColumns, factors: Sequence[KernelFactor]
    ) -> None:
        self._table, self._folds, self._known, self._factors = table, folds, known, factors
        self._derived: list[_Derived] = []
        self._scores: list[_Scores] = []
        self._totals: dict[Callable[[Batch], Any], Any] = {}
        self._wanted: set[int] = set()
        self._mode = "at once"
        self._within = table.effects_of(known, folds)
        sums, sizes = table.sweep(partial(_first_pass, known, self._within, factors), folds)
        self.nobs, self._counts = table.nobs, [count for _, count in sizes]
        self.effective_units = float(table.nobs**2 / min(sizes, key=lambda size: size[1])[0][0, 0])
        self.absorbed_dof = (
            0 if table.absorbed is None else sum(c - 1 for c in table.absorbed.effects.counts)
        )
        self._maps = {fold: _cleaning(gram, known.layout) for fold, (gram, _) in sums.items()}
        if table.absorbed is not None:  # A map for each fold would bring some of the effects back.
            pooled = _cleaning(graph.add(*(gram for gram, _ in sums.values())), known.layout)
            self._maps = dict.fromkeys(sums, pooled)
        self._gram: Floats = graph.add(*(m.T @ sums[fold][0] @ m for fold, m in self._maps.items()))
        used = known.layout["inputs"].start
        self._kernels = np.full((len(self._gram), sum(factor.rank for factor in factors)), np.nan)
        self._kernels[:used] = sum(m[:used, :used].T @ sums[f][1] for f, m in self._maps.items())

    def known(self, kind: str) -> Combination:
        """The columns of one kind in the layout."""
        place = self._known.layout[kind]
        return Combination(np.eye(place.stop)[:, place])

    def derive(
        self,
        function: Callable[[Batch, Floats], Floats],
        reads: Combination,
        width: int,
        *,
        orthogonal: bool = False,
    ) -> Combination:
        """New columns of about unit size, which may be known to be ``orthogonal`` to the basis."""
        place = slice(len(self._gram), len(self._gram) + width)
        derived = _Derived(function, reads, place, not orthogonal)
        rows, predictions = self._rows(reads.used), self._known.layout["predictions"]
        if not rows.derived and not reads.coefficients[predictions].any():
            # Predicting is most of the cost of a pass.
            rows = replace(rows, known=replace(rows.known, predictors=[]))
        within = self._table.effects_of(partial(_derive, rows, derived), self._folds)
        self._derived.append(replace(derived, within=within))
        self._gram = np.pad(self._gram, (0, width), constant_values=np.nan)
        self._kernels = np.pad(self._kernels, [(0, width), (0, 0)], constant_values=np.nan)
        if orthogonal:
            basis = self._known.layout["basis"]
            self._gram[basis, place] = self._gram[place, basis] = 0.0
        return Combination(np.eye(place.stop)[:, place])

    @property
    def constant(self) -> Combination:
        return Combination(np.ones(1))

    def count(self, by: Grouping) -> int:
        return self._counts[by[0]] if by else self.nobs

    def nested_dof(self, *, dummies: bool) -> int:
        return 0 if self._table.absorbed is None else self._table.absorbed.nested_dof

    def absorb(self, columns: Combination, *, overwrite: bool = False) -> Combination:
        return columns

    def times_total(
        self, columns: Combination, left: Combination, right: Combination, by: Grouping
    ) -> Combination:
        """A row's own product stands for its group's total, since that lies in other partitions."""
        reads = self.stack([left, right, columns])
        return self.derive(_times_own, reads, columns.coefficients.shape[1])

    def raw_products(self, columns: Combination) -> Floats:
        """With the raw instruments in their own units."""
        assert self._known.raw is not None
        return np.asarray(
            self.inner(columns, self.known("raw")) / self._known.raw.factor.clip(1e-300)
        )

    def stack(self, blocks: Sequence[Combination]) -> Combination:
        return Combination.stack(blocks)

    def inner(self, left: Combination, right: Combination) -> Floats:
        i, j = left.used, right.used
        if np.isnan(self._gram[np.ix_(i, j)]).any():
            self._want(i, j)
        gram = self._gram[np.ix_(i, j)]
        gram = np.where(np.isnan(gram), self.nobs * (i[:, None] == j), gram)
        return left.coefficients[i].T @ gram @ right.coefficients[j]

    def kernel_sums(self, columns: Combination, factors: Sequence[KernelFactor]) -> list[Floats]:
        if np.isnan(self._kernels[used := columns.used]).any():
            self._want(used)
        sums = columns.coefficients[used].T @ np.nan_to_num(self._kernels[used])
        blocks = np.hsplit(sums, np.cumsum([factor.rank for factor in self._factors])[:-1])
        by_factor = dict(zip(map(id, self._factors), blocks, strict=True))
        return [by_factor[id(factor)] for factor in factors]

    def score_products(
        self, blocks: Sequence[Combination], residuals: Sequence[Combination], by: Grouping
    ) -> Floats:
        which = np.repeat(np.arange(len(blocks)), [block.coefficients.shape[1] for block in blocks])
        asked = _Scores(self.stack(blocks), self.stack(residuals)[:, which], by)
        found = next(filter(asked.matches, self._scores), asked) if len(which) else asked
        if found.products is None and len(which) and self._mode != "preview":
            self._scores += [asked] * (found is asked)
            self._want(asked.left.used, asked.right.used)
        if found.products is None:
            return self.products_under_constant_noise(blocks, residuals)
        return found.products

    def total(self, function: Callable[[Batch], _T]) -> _T | None:
        """The sum of ``function`` over the batches; None while it waits in the queue."""
        if self._totals.setdefault(function) is None:
            self._want(np.zeros(1, np.intp))
        total: _T | None = self._totals[function]
        return total

    def batch(self, work: Callable[[], _T]) -> _T:
        while True:
            result = self._run(work, "queue")
            if not self._wanted:
                return result
            self._sweep()

    def preview(self, work: Callable[[], _T]) -> _T:
        return self._run(work, "preview")

    def defer(self, work: Callable[[], _T]) -> Callable[[], _T]:
        return work

    def _run(self, work: Callable[[], _T], mode: str) -> _T:
        self._mode = mode
        try:
            return work()
        finally:
            self._mode = "at once"

    def _want(self, *columns: Ints) -> None:
        """Ask for a pass that reads these columns."""
        if self._mode != "preview":
            self._wanted.update([0], *(each.tolist() for each in columns))
        if self._mode == "at once":
            self._sweep()

    def _rows(self, columns: Iterable[int]) -> _Rows:
        needed, derived = set(columns), list[_Derived]()
        for each in reversed(self._derived):
            if needed.intersection(range(each.place.start, each.place.stop)):
                derived.insert(0, each)
                needed.update(each.reads.used.tolist())
        return _Rows(self._known, self._within, self._maps, derived, len(self._gram))

    def _sweep(self) -> None:
        rows, self._wanted = self._rows(self._wanted), set()
        waiting = [each for each in self._scores if each.products is None]
        totals = [function for function, total in self._totals.items() if total is None]
        job = partial(_later_pass, rows, self._factors, waiting, totals)
        (products, kernels, sums), answers = self._table.sweep(job, self._folds)
        for request, (found, _) in zip(waiting, answers, strict=True):
            request.products = found
        self._totals.update(zip(totals, sums, strict=True))
        read = np.r_[: self._known.layout["outcome"].stop, *(each.place for each in rows.derived)]
        for each, gram, kernel in zip(rows.derived, products, kernels, strict=True):
            self._gram[each.place, read] = gram[:, read]
            self._gram[read, each.place] = gram[:, read].T
            self._kernels[each.place] = np.nan if kernel is None else kernel


@dataclass(frozen=True)
class _Rows:
    """Gives a batch's known columns, with zeros for the derived ones that are not needed."""

    known: KnownColumns
    within: LessEffects | None
    maps: dict[int, Floats]
    derived: list[_Derived]
    width: int

    def __call__(self, batch: Batch) -> Floats:
        values = _swept(self.known(batch), self.within, batch) @ self.maps[batch.fold]
        values = np.pad(values, [(0, 0), (0, self.width - values.shape[1])])
        for each in self.derived:
            derived = each.function(batch, values @ each.reads.on(self.width))
            values[:, each.place] = _swept(derived, each.within, batch)
        return values


def _times_own(batch: Batch, values: Floats) -> Floats:
    return values[:, 2:] * (batch.weights * values[:, 0] * values[:, 1])[:, None]


def _swept(values: Floats, within: LessEffects | None, batch: Batch) -> Floats:
    return values if within is None else within(values, batch.levels)


def _derive(rows: _Rows, derived: _Derived, batch: Batch) -> Floats:
    return derived.function(batch, rows(batch) @ derived.reads.on(rows.width))


def _cleaning(gram: Floats, layout: dict[str, slice]) -> Floats:
    """The map that regresses the basis out of one fold's predictions, as a fit in memory does."""
    basis, predictions = layout["basis"], layout["predictions"]
    root = inverse_root(gram[basis, basis])
    cleaning = np.eye(len(gram))
    cleaning[basis, predictions] = -root @ (root.T @ gram[basis, predictions])
    left = np.diag(cleaning.T @ gram @ cleaning)
    cleaning[:, predictions] *= (left > _CONSTANT * np.diag(gram))[predictions]
    return cleaning


def _kernel_sums(
    known: KnownColumns, factors: Sequence[KernelFactor], batch: Batch, columns: Floats
) -> Floats:
    return np.hstack(
        moment_sums(factors, known.inputs(batch.treatment), columns * batch.weights[:, None])
    )


def _first_pass(
    known: KnownColumns, within: LessEffects | None, factors: Sequence[KernelFactor], batch: Batch
) -> tuple[Any, list[Any]]:
    values, weights = _swept(known(batch), within, batch), batch.weights[:, None]
    kernels = _kernel_sums(known, factors, batch, values[:, : known.layout["inputs"].start])
    ways: list[Grouping] = [(way,) for way in range(len(batch.keys.clusters))] or [()]
    return {batch.fold: (values.T @ (values * weights), kernels)}, [(by, weights) for by in ways]


def _later_pass(
    rows: _Rows,
    factors: Sequence[KernelFactor],
    waiting: list[_Scores],
    totals: list[Callable[[Batch], Any]],
    batch: Batch,
) -> tuple[Any, list[Any]]:
    values, weights, width = rows(batch), batch.weights[:, None], rows.width
    products = tuple((values[:, each.place] * weights).T @ values for each in rows.derived)
    kernels = tuple(
        _kernel_sums(rows.known, factors, batch, values[:, each.place])
        if each.has_kernel_sums
        else None
        for each in rows.derived
    )
    scores = [
        (s.by, (values @ s.left.on(width)) * (values @ s.right.on(width)) * weights)
        for s in waiting
    ]
    return (products, kernels, tuple(function(batch) for function in totals)), scores
