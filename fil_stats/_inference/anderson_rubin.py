"""A confidence set for a linear effect that holds however weak the instruments are."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.linalg import eigvals
from scipy.special import betainccinv

from .._base.types import Floats
from .._first_stage.record import FirstStageFit
from .._moments.equation import Equation
from .._numerics.linalg import inverse_root, row_blocks
from .hypothesis import IN_SAMPLE, combined, score_pvalue, testable_instruments, variance_by_error

_GRID = 401
_REACH = 12.0
_STEPS = 6


@dataclass(frozen=True)
class ConfidenceSet:
    """The linear effects that the Anderson-Rubin test does not reject.

    Attributes
    ----------
    intervals
        Pairs ``(lower, upper)`` whose union is the set. Ends are infinite when the instruments are
        too weak to bound the effect. There are none when every straight line is rejected.
    statistic, pvalue, df
        The test that the effect is zero.
    reason
        Why the set does not apply to this fit, or None.
    treatment
        With several treatments, the one whose effect the set is for.
    """

    alpha: float
    intervals: tuple[tuple[float, float], ...] = ()
    statistic: float = np.nan
    pvalue: float = np.nan
    df: int = 0
    reason: str | None = None
    treatment: str | None = None

    @property
    def applies(self) -> bool:
        """Whether there is a set."""
        return self.reason is None

    @property
    def is_bounded(self) -> bool:
        """Whether the set applies and has no infinite end."""
        return self.applies and bool(np.isfinite(self.intervals).all())

    def contains(self, effect: float) -> bool:
        """Whether ``effect`` lies in the set."""
        if not self.applies:
            raise ValueError(f"there is no Anderson-Rubin set: {self.reason}")
        return any(lower <= effect <= upper for lower, upper in self.intervals)

    __contains__ = contains

    def __str__(self) -> str:
        if not self.applies:
            return f"Anderson-Rubin set\nDoes not apply: {self.reason}."
        union = " or ".join(f"[{lower:.4g}, {upper:.4g}]" for lower, upper in self.intervals)
        subject = "" if self.treatment is None else f" for {self.treatment}"
        return f"{100 * (1 - self.alpha):g}% Anderson-Rubin set{subject}: {union or 'empty'}"

    __repr__ = __str__


@dataclass(frozen=True)
class AndersonRubin:
    """The test that the instruments are unrelated to ``y - x b``, for every b and every level."""

    moments: Floats
    """Rows are the standard outcome and treatments, and columns the instruments."""
    variance: Floats
    dof: int
    units: Floats
    """Standard slopes of 1, in the data's units."""

    @classmethod
    def of(cls, equation: Equation, stage: FirstStageFit) -> AndersonRubin | str:
        """The test, or the reason that there is none."""
        inner, d, learning = equation.moments.inner, equation.n_treatments, None
        if stage.is_raw:
            columns = stage.instruments[:, : stage.n_raw]
        elif stage.out_of_fold:
            columns, learning = stage.predictions[:, :d], stage.prediction_noise[:d, :d]
            if not learning.any() and stage.rows is None and stage.strength.is_weak:
                learning = inner(columns, columns)
        elif (columns := testable_instruments(equation, stage)) is None:
            return IN_SAMPLE
        # The null fixes the slopes, so they cost no degree of freedom.
        sandwich = replace(equation.sandwich, parameters=equation.projection.dof)
        if not 0 < (m := columns.shape[1]) < sandwich.dof:
            return "too few independent rows or clusters"
        scale, learning = equation.outcome_scale, np.zeros((m, m)) if learning is None else learning
        errors = equation.moments.stack([equation.response / scale, equation.treatments])
        variance = variance_by_error(sandwich, columns, errors, learning)
        return cls(
            inner(errors, columns), variance, sandwich.dof, scale / equation.input_scaling.scale[:d]
        )

    def invert(self, alpha: float, column: int = 0) -> ConfidenceSet:
        """The effects of one treatment that it accepts with some effects of the others."""
        m, unit = self.moments.shape[1], float(self.units[column])
        if not self.variance.any() or m < len(self.units):
            return ConfidenceSet(alpha, ((-np.inf, np.inf),), 0.0, 1.0, m)
        critical = self.dof * float(betainccinv(m / 2, (self.dof - m) / 2, alpha))
        if len(self.units) == 1:
            outer = np.outer(self.moments, self.moments)
            ends = _boundary(critical * self.variance - outer)
        else:
            ends = self._crossings(column, critical)

        def statistic(slope: float) -> float:
            (least,) = least_statistics(self.moments, self.variance, column, np.array([slope]))
            return float(least)

        intervals = tuple((unit * a, unit * b) for a, b in _accepted(ends, statistic, critical))
        at_zero = statistic(0.0)
        return ConfidenceSet(alpha, intervals, at_zero, score_pvalue(at_zero, m, self.dof), m)

    @cached_property
    def _profiles(self) -> list[tuple[Floats, Floats]]:
        """For each treatment, a grid of slopes, dense near the estimate, and its statistics."""
        d = len(self.units)
        whiten = inverse_root(combined(self.variance, np.eye(1 + d)[0])).T
        inverse = np.linalg.pinv(whiten @ self.moments[1:].T)
        centres, errors = inverse @ whiten @ self.moments[0], np.linalg.norm(inverse, axis=1)
        steps = np.sinh(np.linspace(-_REACH, _REACH, _GRID)) / 20
        grids = [centre + error * steps for centre, error in zip(centres, errors, strict=True)]
        return [
            (grid, least_statistics(self.moments, self.variance, j, grid))
            for j, grid in enumerate(grids)
        ]

    def _crossings(self, column: int, critical: float) -> list[float]:
        grid, statistics = self._profiles[column]
        excess = np.sqrt(statistics) - np.sqrt(critical)
        at = np.flatnonzero(np.diff(excess > 0))
        return list(grid[at] - excess[at] * np.diff(grid)[at] / np.diff(excess)[at])


def least_statistics(moments: Floats, variance: Floats, column: int, slopes: Floats) -> Floats:
    """At each of one treatment's ``slopes``, the least statistic over those of the others.

    With weights a on the outcome and treatments, the statistic is ``g(a)' V(a)^-1 g(a)``. Holding
    its multipliers fixed makes that a ratio of quadratic forms in a, least at an eigenvector.
    """
    k, m = moments.shape
    blocks, least = variance.reshape(k, m, k, m), np.full(len(slopes), np.inf)
    for rows in row_blocks(len(slopes), k * m * m, 1):
        span = np.tile(np.delete(np.eye(k), 1 + column, axis=1), (len(least[rows]), 1, 1))
        span[:, 1 + column, 0] = -slopes[rows]
        span /= np.linalg.norm(span, axis=1, keepdims=True)
        means, weights = span.mT @ moments, span[:, :, 0]
        for _ in range(_STEPS if k > 2 else 1):
            spread = np.einsum("sa,aibj,sb->sij", weights, blocks, weights, optimize=True)
            precision, mean = np.linalg.pinv(spread, hermitian=True), weights @ moments
            multipliers = (precision @ mean[:, :, None])[:, :, 0]
            least[rows] = np.minimum(least[rows], np.sum(multipliers * mean, axis=1))
            multipliers /= np.linalg.norm(multipliers, axis=1, keepdims=True).clip(1e-150)
            noise = np.einsum("si,aibj,sj->sab", multipliers, blocks, multipliers, optimize=True)
            values, vectors = np.linalg.eigh(span.mT @ noise @ span)
            root = vectors / np.sqrt(np.maximum(values, 1e-12 * values[:, -1:] + 1e-150))[:, None]
            best = np.linalg.eigh(root.mT @ means @ precision @ means.mT @ root)[1][:, :, :1]
            weights = (span @ root @ best)[:, :, 0]
            weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    return least.clip(0.0)


def _boundary(blocks: Floats) -> list[float]:
    """Real b at which ``Myy - b (Myx + Mxy) + b^2 Mxx`` is singular: a quadratic eigenproblem.

    With ``M = c Var(g) - g g'``, those are the slopes whose statistic equals c.
    """
    m = len(blocks) // 2
    blocks = blocks / np.abs(blocks).max()
    identity, zero = np.eye(m), np.zeros((m, m))
    left = np.block([[zero, identity], [-blocks[:m, :m], blocks[:m, m:] + blocks[m:, :m]]])
    roots = eigvals(left, np.block([[identity, zero], [zero, blocks[m:, m:]]]))
    return sorted(roots[np.isfinite(roots) & (roots.imag == 0)].real.tolist())


def _accepted(
    ends: list[float], statistic: Callable[[float], float], critical: float
) -> list[tuple[float, float]]:
    """Test a point between each pair of ends, and join the stretches that pass."""
    far = 1 + 2 * max(map(abs, ends), default=0.0)
    accepted: list[tuple[float, float]] = []
    for lower, upper in pairwise([-np.inf, *ends, np.inf]):
        if statistic((max(lower, -far) + min(upper, far)) / 2) <= critical:
            joins = bool(accepted) and accepted[-1][1] == lower
            accepted.append((accepted.pop()[0] if joins else lower, upper))
    return accepted
