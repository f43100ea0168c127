"""Clusters, in one way or several."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, Self

import numpy as np

from ..._base.types import Floats, Ints
from ..._base.wording import GROUPS
from ..._data.columns import counted
from ..._data.records import Data
from ..._data.source import Source
from ..._numerics.linalg import inverse_root
from ..sums import Columns, Grouping, Moments
from .independent import FEW_UNITS, Dependence, Units, grouped_correction


@dataclass(frozen=True)
class Clustered(Dependence):
    """Rows are independent unless they share a cluster, in any of ``ways``."""

    name = "cluster"
    arguments = ("groups",)

    ways: int = 1

    @classmethod
    def check(cls, given: Mapping[str, Any]) -> None:
        if given["groups"] is None:
            raise ValueError(f"cov_type='cluster' needs {GROUPS}: an array or a column name")

    @classmethod
    def read(cls, source: Source, given: Mapping[str, Any]) -> Data:
        return source.with_dependence(given["groups"])

    @classmethod
    def of(cls, data: Data, lags: int | None, *, conventional: bool) -> Self:
        return cls(conventional, len(data.groups))

    def labels(self, data: Data) -> tuple[Ints, ...]:
        return data.groups

    def given(self, data: Data) -> dict[str, Any]:
        return {"groups": list(data.groups)}

    def count(self, data: Data, rows: Ints | slice) -> Units:
        """Of the coarsest way."""
        weights = None if data.weights is None else data.weights[rows]
        sizes = np.bincount(min(data.groups, key=np.max)[rows], weights)
        return Units(int(np.count_nonzero(sizes)), float(sizes.sum() ** 2 / np.sum(sizes**2)))

    def describe(self, data: Data, units: Units) -> str:
        count = "at least " * (self.ways > 1) + counted(units.number, "cluster")
        return f"cluster, {count} by {data.names.groups}"

    def caution(self, units: Units) -> str | None:
        count, effective = units
        if effective >= FEW_UNITS - 0.5:
            return None
        uneven = f", as uneven as {effective:.0f} equal ones" if effective < 0.9 * count else ""
        return (
            f"There are few clusters ({count}{uneven}). Intervals use Student's t with "
            f"{count - 1} degrees of freedom, but may still be too narrow."
        )

    def clusters(self, data: Data, units: Units) -> dict[str, int]:
        """A sample of the rows, or a name that holds "and", leaves only the coarsest way's."""
        names = str(data.names.groups).split(" and ")
        counts = [int(codes.max()) + 1 for codes in data.groups]
        if len(names) == self.ways and min(counts) == units.number:
            return dict(zip(names, counts, strict=True))
        return {str(data.names.groups): units.number}

    @property
    def has_safer_form(self) -> bool:
        return self.ways > 1

    @property
    def together(self) -> Grouping:
        return (0,)

    def units(self, moments: Moments) -> int:
        return min(moments.count((way,)) for way in range(self.ways))

    def blocks(self, labels: Sequence[Ints], folds: int) -> list[Ints]:
        return list(labels)

    def covariance(
        self, moments: Moments, blocks: Sequence[Columns], residuals: Sequence[Columns]
    ) -> Floats:
        """Several ways add up by inclusion and exclusion (Cameron, Gelbach and Miller, 2011).

        That can give a moment almost no variance by chance, and so all the weight. The safer form
        gives every combination of moments at least the share of the sum over single ways that the
        largest way has on average.
        """
        subsets = (s for size in range(self.ways) for s in combinations(range(self.ways), size + 1))
        parts = {by: moments.score_products(blocks, residuals, by) for by in subsets}
        total = np.sum([(-1) ** (len(by) - 1) * part for by, part in parts.items()], axis=0)
        if self.ways == 1 or (self.conventional and np.linalg.eigvalsh(total).min(initial=1) > 0):
            return np.asarray(total)
        single = [parts[way,] for way in range(self.ways)]
        summed = np.sum(single, axis=0)
        units = np.sqrt(np.diag(summed)).clip(1e-150)
        root = inverse_root(summed / np.outer(units, units)) / units[:, None]
        least = max(np.trace(root.T @ each @ root) for each in single) / max(root.shape[1], 1)
        shares, axes = np.linalg.eigh(root.T @ total @ root)
        factor = summed @ root @ axes * np.sqrt(shares.clip(least))
        return np.asarray(factor @ factor.T)

    def dof(self, moments: Moments, parameters: int) -> int:
        return max(self.units(moments) - 1, 1)

    def correction(self, moments: Moments, parameters: int) -> float:
        """fixest's: CR1 for the fewest clusters, with no charge for effects nested in clusters."""
        parameters -= moments.nested_dof(dummies=not self.conventional)
        return grouped_correction(self.units(moments), moments.nobs, parameters)
