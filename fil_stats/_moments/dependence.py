"""Which rows are dependent, and the covariance of moments that follows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from .._base.types import Floats, Ints
from .._numerics.linalg import inverse_root
from .sums import Columns, Grouping, Moments, RowMoments

COV_TYPES = ("robust", "nonrobust", "cluster", "hac")


@dataclass(frozen=True)
class Dependence:
    """Independent rows, whose noise may differ. Each other model is a subclass."""

    textbook: bool = False
    """Whether to give the formulas of other packages exactly, where safer ones exist."""

    @property
    def together(self) -> Grouping:
        """The groups whose scores are added up before they count as independent."""
        return ()

    def units(self, moments: Moments) -> int:
        """The number of independent rows, clusters or stretches of time."""
        return moments.nobs

    def blocks(self, labels: Sequence[Ints], folds: int) -> list[Ints]:
        """Codes, such that no row is predicted from a row that shares any of them."""
        return []

    def covariance(
        self, moments: Moments, blocks: Sequence[Columns], residuals: Sequence[Columns]
    ) -> Floats:
        """Of the sums ``block' W u``, uncorrected, where ``residuals`` estimate each u."""
        return moments.score_products(blocks, residuals, self.together)

    def dof(self, moments: Moments, parameters: int) -> int:
        """The degrees of freedom of Student's t."""
        return max(moments.nobs - parameters, 1)

    def correction(self, moments: Moments, parameters: int) -> float:
        """The small-sample factor: HC1."""
        return moments.nobs / max(moments.nobs - parameters, 1)


class Homoskedastic(Dependence):
    """Independent rows with equal noise."""

    def covariance(
        self, moments: Moments, blocks: Sequence[Columns], residuals: Sequence[Columns]
    ) -> Floats:
        return moments.products_under_constant_noise(blocks, residuals)


@dataclass(frozen=True)
class Clustered(Dependence):
    """Rows are independent unless they share a cluster, in any of ``ways``."""

    ways: int = 1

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
        if self.ways == 1 or (self.textbook and np.linalg.eigvalsh(total).min(initial=1) > 0):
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
        parameters -= moments.nested_dof(dummies=not self.textbook)
        return _grouped(self.units(moments), moments.nobs, parameters)


@dataclass(frozen=True)
class Serial(Dependence):
    """Rows at nearby times are dependent: Newey-West or, where times repeat, Driscoll-Kraay."""

    lags: int = 0

    def units(self, moments: Moments) -> int:
        """Bartlett's estimate varies as one from this many independent stretches would."""
        times, span = moments.count((0,)), self.lags + 1
        return max(round(3 * times * span / (2 * span**2 + 1)), 2)

    def blocks(self, labels: Sequence[Ints], folds: int) -> list[Ints]:
        times = int(labels[0].max()) + 1
        return [labels[0] * min(max(times // (self.lags + 1), folds), times) // times]

    def covariance(
        self, moments: Moments, blocks: Sequence[Columns], residuals: Sequence[Columns]
    ) -> Floats:
        """The weights ``1 - lag / (lags + 1)`` are the overlaps of moving sums."""
        assert isinstance(moments, RowMoments)
        totals, span = moments.score_totals(blocks, residuals, moments.labels[0]), self.lags + 1
        running = np.pad(totals, [(span, span - 1), (0, 0)]).cumsum(axis=0)
        moving = running[span:] - running[:-span]
        return np.asarray(moving.T @ moving / span)

    def dof(self, moments: Moments, parameters: int) -> int:
        times, rows = moments.count((0,)), super().dof(moments, parameters)
        if self.textbook:
            return rows if times == moments.nobs else times - 1
        return min(self.units(moments) - 1, rows)

    def correction(self, moments: Moments, parameters: int) -> float:
        """Scores that sum to zero lose the share of their variance that the window spans."""
        times, span = moments.count((0,)), self.lags + 1
        lost = 0.0 if self.textbook else span / times - (span**2 - 1) / (3 * times**2) - 1 / times
        return _grouped(times, moments.nobs, parameters) / (1 - lost)


def count_lags(lags: int | None, times: int) -> int:
    """By default the window is 1.3 times the root of the times (Lazarus and others, 2018)."""
    if lags is not None and lags > times - 2:
        raise ValueError(
            f"lags is {lags}, but there are {times:,} times; give at most {times - 2:,}"
        )
    return round(1.3 * times**0.5) - 1 if lags is None else lags


def _grouped(groups: int, nobs: int, parameters: int) -> float:
    return groups / max(groups - 1, 1) * (nobs - 1) / max(nobs - parameters, 1)
