"""Rows with the same instruments and controls, merged so that learning on them is cheap.

A bundle's mean target carries all that its rows say about the first stage. Each cell of identical
rows keeps several bundles, so that folds and a learner's own validation still have rows to split.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from .._frame import Frame
from .._types import Features, Floats, Ints

_WANTED_BUNDLES = 6000
_BUNDLES_PER_CELL = 8
_WORTHWHILE = 3
"""Bundle only when it divides the rows by at least this."""


@dataclass(frozen=True)
class Rows:
    """What a first stage trains on: the data's rows, or bundles of them."""

    features: Features
    basis: Floats
    targets: Floats
    weights: Floats | None
    groups: Ints | None
    bundle_of_row: Ints | None = None

    @property
    def units(self) -> int:
        return len(self.targets) if self.groups is None else int(self.groups.max()) + 1

    def expand(self, values: Floats) -> Floats:
        """Values for each of the data's rows."""
        return values if self.bundle_of_row is None else values[self.bundle_of_row]


def bundle(frame: Frame, features: Features, targets: Floats, rng: np.random.Generator) -> Rows:
    """Bundle the rows where that pays, and otherwise return them as they are."""
    noise, n = frame.noise, len(targets)
    rows = Rows(features, frame.basis, targets, noise.weights, noise.groups)
    size = n // _WANTED_BUNDLES
    if size < _WORTHWHILE or features.ndim != 2 or features.shape[0] != n:
        return rows
    trial = slice(None, None, size)
    if len(np.unique(_keys(frame, features, trial))) > 0.9 * _WANTED_BUNDLES:
        return rows

    shuffled = rng.permutation(n)
    keys = _keys(frame, features, slice(None))[shuffled]
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.r_[True, np.diff(keys[order]) != 0])
    counts = np.diff(np.r_[starts, n])
    place = np.arange(n) - np.repeat(starts, counts)
    opens = place % np.repeat(np.clip(counts // _BUNDLES_PER_CELL, 1, size), counts) == 0
    if opens.sum() > n / _WORTHWHILE:
        return rows

    # Numbering bundles by their first rows keeps the result free of the keys, and so of the units.
    members = shuffled[order]
    first, numbers = np.unique(members[opens], return_inverse=True)
    bundle_of_row = np.empty(n, dtype=np.intp)
    bundle_of_row[members] = numbers[np.cumsum(opens) - 1]
    weights = np.ones(n) if noise.weights is None else noise.weights
    totals = np.asarray(np.bincount(bundle_of_row, weights), dtype=float)
    shares = csr_array((weights / totals[bundle_of_row], bundle_of_row, np.arange(n + 1)))
    groups = None if noise.groups is None else noise.groups[first]
    return Rows(
        features[first], frame.basis[first], shares.T @ targets, totals, groups, bundle_of_row
    )


def _keys(frame: Frame, features: Features, rows: slice) -> Floats:
    """A random projection, which two rows share only if they are identical."""
    rng = np.random.default_rng(0)
    keys = features[rows] @ rng.uniform(1, 2, features.shape[1])
    keys += frame.basis[rows] @ rng.uniform(1, 2, frame.basis.shape[1])
    if frame.noise.groups is not None:
        keys += rng.uniform(1, 2) * frame.noise.groups[rows]
    return np.asarray(keys)
