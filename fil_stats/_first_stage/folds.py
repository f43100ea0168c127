"""Which rows may not be used to predict each other.

Rows that share a cluster or a stretch of time have dependent errors. So do those of a small
absorbed group, once its mean is taken from them: in a two-period panel each row mirrors the other.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base.types import Features, Ints
from .._learners.columns import entries_per_row
from .._moments.equation import LocalEquation
from .._numerics.absorb import is_nested
from .._numerics.linalg import row_blocks

_SMALL_GROUP = 20
"""Groups of up to this many rows stay whole. Larger ones leak under 5% of a row's error."""


@dataclass(frozen=True)
class Blocking:
    """The codes that cross-fitting respects."""

    blocks: tuple[Ints, ...]
    sources: tuple[int, ...]
    """Where each comes from, among the dependence's blocks and then the factors."""
    independent: bool
    """Whether leaving out one row is enough, if the projection is allowed for."""
    nested: bool
    """Whether clusters were given up, because each has instruments of its own."""

    @classmethod
    def of(cls, equation: LocalEquation, folds: int, group_sizes: Sequence[float] = ()) -> Blocking:
        """``group_sizes`` are those of the absorbed factors, if these rows are only a sample."""
        moments = equation.moments
        given = equation.dependence.blocks(moments.labels, folds)
        factors = [*moments.absorbed, *moments.coded]
        sizes = [moments.nobs / (codes.max() + 1) for codes in factors]
        sizes[: len(group_sizes)] = group_sizes
        wanted = dict(enumerate(given))
        if factors and min(sizes) <= _SMALL_GROUP:
            finest = int(np.argmin(sizes))
            if factors[finest].max() >= max(folds, _SMALL_GROUP // 2):
                wanted[len(given) + finest] = factors[finest]
        features = equation.instruments[equation.rows] if wanted else np.empty((0, 0))
        kept = {j: codes for j, codes in wanted.items() if not _holds_instruments(codes, features)}
        nested, independent = (
            not set(range(len(given))) <= set(kept),
            set(range(len(given))).isdisjoint(kept),
        )
        for j in sorted(kept, reverse=True):
            if any(is_nested(kept[j], outer) for k, outer in kept.items() if k != j):
                del kept[j]
        return cls(tuple(kept.values()), tuple(kept), independent, nested)


def _holds_instruments(codes: Ints, features: Features) -> bool:
    """Whether most columns are zero outside one group, so that no other group can inform them."""
    if features.ndim != 2:
        return False
    marks = np.random.default_rng(0).standard_normal(codes.max() + 1)[codes]
    powers = np.column_stack([np.ones(len(marks)), marks, marks * marks])
    blocks = row_blocks(len(codes), entries_per_row(features))
    count, total, squares = np.sum([powers[rows].T @ (features[rows] != 0) for rows in blocks], 0)
    return bool(np.mean(count * squares - total**2 <= 1e-12 * count**2) > 0.5)
