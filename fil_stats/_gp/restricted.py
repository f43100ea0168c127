"""The posterior of a curve that has a shape, as draws, with the methods of a `Posterior`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtr, ndtri

from .._base.types import Floats
from .._numerics.linalg import row_blocks
from .mixture import Mixture
from .posterior import Functionals, Points, Posterior
from .restricting import Restriction
from .spline import direction

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Shaped:
    """A restriction, and the draws that every estimate comes from."""

    restriction: Restriction
    draws: Floats


@dataclass(frozen=True)
class Sampled(Mixture):
    """Quantities known by draws, which are the ``means`` of components that have no spread.

    An assumed sign pushes a quantity away from zero, and is no evidence of an effect. So the
    interval of one that has ``signs`` comes at least as near to zero as the ``free`` posterior's.
    """

    signs: Floats = field(kw_only=True)
    free: Mixture = field(kw_only=True)

    def interval(self, alpha: float) -> Floats:
        ends = super().interval(alpha)
        if self.signs.any():
            free = self.free.interval(alpha)
            ends[:, 0] = np.where(self.signs > 0, np.minimum(ends, free)[:, 0], ends[:, 0])
            ends[:, 1] = np.where(self.signs < 0, np.maximum(ends, free)[:, 1], ends[:, 1])
        return self.within_limits(ends)

    def pvalue(self) -> Floats:
        free = np.where(self.signs * self.free.mean > 0, self.free.pvalue(), 1.0)
        return np.asarray(np.maximum(super().pvalue(), free * (self.signs != 0)))

    def within_limits(self, ends: Floats) -> Floats:
        return np.where(np.sign(ends) * self.signs[:, None] < 0, 0.0, ends)

    def _ends(self, score: float) -> Floats:
        return np.asarray(np.quantile(self.means, ndtr([score, -score]), axis=1))

    def _score(self, values: Floats) -> Floats:
        """Beyond the last draw, that of a normal."""
        gaps, last = self.means - values[:, None], self.weights[0]
        tail = np.minimum(np.mean(gaps <= 0, axis=1), np.mean(gaps >= 0, axis=1))
        normal = np.abs(self.mean - values) / self.deviation.clip(1e-150)
        return np.asarray(np.maximum(-ndtri(tail.clip(last, 0.5)), normal * (tail == 0)))


@dataclass(frozen=True)
class Restricted:
    """Its functionals are those of ``free``, with the spline's basis as their last features."""

    free: Posterior
    shaped: Shaped

    @property
    def dof(self) -> float:
        return self.free.dof

    def mean(self, points: Points, threads: int = 1) -> Floats:
        center = self.shaped.draws.mean(axis=1)
        return np.concatenate([self._design(block) @ center for block in points.blocks()])

    def values(self, points: Points) -> Functionals:
        return _beside(self.free.values(points), self._basis(points))

    def differences(self, start: Points, end: Points) -> Functionals:
        return _beside(self.free.differences(start, end), self._basis(end) - self._basis(start))

    def total(self, points: Points, shares: Floats, threads: int = 1) -> Functionals:
        sums = [shares[rows] @ self._basis(points[rows]) for rows in row_blocks(len(points))]
        return _beside(self.free.total(points, shares, threads), np.sum(sums, axis=0)[None])

    def control_slopes(self, p: int) -> Functionals:
        width = 1 + len(self.shaped.restriction.spline.knots)
        return _beside(self.free.control_slopes(p), np.zeros((p, width)))

    def marginals(self, functionals: Functionals, unbounded: int = 0) -> Sampled:
        own = Functionals(
            functionals.linear, functionals.features[:-1], functionals.remainders[:-1]
        )
        free, draws = self.free.marginals(own, unbounded), self._drawn(functionals)
        weights, none = np.full(draws.shape[1], 1 / draws.shape[1]), np.zeros((len(draws), 1))
        signs = self._signs(functionals.features[-1])
        return Sampled(weights, draws, none, np.inf, free.stretch, signs=signs, free=free)

    def covariance(self, functionals: Functionals) -> Floats:
        return np.atleast_2d(np.cov(self._drawn(functionals), bias=True))

    def curves(self, size: int, seed: int) -> Callable[[Points], Floats]:
        """Some of the stored draws or, if they are too few, new ones."""
        stored = self.shaped.draws
        if size > stored.shape[1]:
            draws = self.shaped.restriction.draw(self.free, size, seed)
        else:
            draws = stored[:, np.random.default_rng(seed).permutation(stored.shape[1])[:size]]
        return lambda points: self._design(points) @ draws

    def _basis(self, points: Points) -> Floats:
        return self.shaped.restriction.spline(points.inputs[:, 0], points.derivative is not None)

    def _design(self, points: Points) -> Floats:
        return np.hstack([self._basis(points), self.free.design(points)[:, 2:]])

    def _drawn(self, functionals: Functionals) -> Floats:
        loadings = np.hstack([functionals.features[-1], functionals.linear[:, 2:]])
        return np.asarray(loadings @ self.shaped.draws)

    def _signs(self, basis: Floats) -> Floats:
        """That of each functional that only adds up slopes, all one way; zero for the others."""
        total, size = basis[:, 1:].sum(axis=1), np.abs(basis[:, 1:]).sum(axis=1)
        is_signed = (np.abs(basis[:, 0]) < _ROUNDING) & (np.abs(total) > (1 - _ROUNDING) * size)
        return np.asarray(direction(self.shaped.restriction.shapes) * np.sign(total) * is_signed)


def _beside(free: Functionals, basis: Floats) -> Functionals:
    remainders = (*free.remainders, np.zeros(len(basis)))
    return replace(free, features=(*free.features, basis), remainders=remainders)
