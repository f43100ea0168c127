"""Rows with the same instruments and controls, collapsed so that learning on them is cheap.

A cell's mean target carries all that its rows say about the first stage. Each set of identical rows
keeps several cells, so that folds and a learner's own validation still have rows to split.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from .._base.types import Features, Floats, Ints
from .._moments.equation import LocalEquation

_WANTED_CELLS = 6000
_CELLS_PER_SET = 8
_WORTHWHILE = 3
"""Collapse only when it divides the rows by at least this."""


@dataclass(frozen=True)
class TrainingRows:
    """What a first stage trains on: the data's rows, or cells of them."""

    features: Features
    basis: Floats
    targets: Floats
    weights: Floats | None
    blocks: tuple[Ints, ...]
    """A row is predicted only from rows that share none of these codes."""
    cell_of_row: Ints | None = None

    @classmethod
    def of(
        cls, equation: LocalEquation, features: Features, targets: Floats, blocks: tuple[Ints, ...]
    ) -> TrainingRows:
        targets = equation.moments.absorb(targets)
        return cls(features, equation.projection.basis, targets, equation.weights, blocks)

    @property
    def groups(self) -> Ints | None:
        """What a learner's own validation keeps whole."""
        return max(self.blocks, key=np.max, default=None)

    @property
    def units(self) -> int:
        return len(self.targets) if self.groups is None else int(self.groups.max()) + 1

    def expand(self, values: Floats) -> Floats:
        """Values for each of the data's rows."""
        return values if self.cell_of_row is None else values[self.cell_of_row]


def collapse(rows: TrainingRows, rng: np.random.Generator) -> TrainingRows:
    """Collapse the rows where that pays, and otherwise return them as they are."""
    n, features, targets = len(rows.targets), rows.features, rows.targets
    size = n // _WANTED_CELLS
    if size < _WORTHWHILE or features.ndim != 2 or features.shape[0] != n or len(rows.blocks) > 1:
        return rows
    trial = slice(None, None, size)
    if len(np.unique(_keys(rows, trial))) > 0.9 * _WANTED_CELLS:
        return rows

    shuffled = rng.permutation(n)
    keys = _keys(rows, slice(None))[shuffled]
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.r_[True, np.diff(keys[order]) != 0])
    counts = np.diff(np.r_[starts, n])
    place = np.arange(n) - np.repeat(starts, counts)
    opens = place % np.repeat(np.clip(counts // _CELLS_PER_SET, 1, size), counts) == 0
    if opens.sum() > n / _WORTHWHILE:
        return rows

    # Numbering cells by their first rows keeps the result free of the keys, and so of the units.
    members = shuffled[order]
    first, numbers = np.unique(members[opens], return_inverse=True)
    cell_of_row = np.empty(n, dtype=np.intp)
    cell_of_row[members] = numbers[np.cumsum(opens) - 1]
    weights = np.ones(n) if rows.weights is None else rows.weights
    totals = np.asarray(np.bincount(cell_of_row, weights), dtype=float)
    shares = csr_array((weights / totals[cell_of_row], cell_of_row, np.arange(n + 1)))
    blocks = tuple(codes[first] for codes in rows.blocks)
    return TrainingRows(
        features[first], rows.basis[first], shares.T @ targets, totals, blocks, cell_of_row
    )


def _keys(rows: TrainingRows, some: slice) -> Floats:
    """A random projection, which two rows share only if they are identical."""
    rng = np.random.default_rng(0)
    keys = rows.features[some] @ rng.uniform(1, 2, rows.features.shape[1])
    keys += rows.basis[some] @ rng.uniform(1, 2, rows.basis.shape[1])
    if rows.groups is not None:
        keys += rng.uniform(1, 2) * rows.groups[some]
    return np.asarray(keys)
