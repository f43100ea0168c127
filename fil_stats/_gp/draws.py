"""Whole curves drawn from the posterior."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from .._base.types import Floats, Ints
from .posterior import Component, Points, Posterior
from .prior import PriorDraws, draw_prior

# A remainder below this share of the posterior variance moves a band by less than its Monte Carlo
# error, and drawing it is most of the cost.
_NEGLIGIBLE_REMAINDER = 0.01


@dataclass(frozen=True)
class _ComponentDraws:
    """The draws that fell to one component."""

    component: Component
    columns: Ints
    coefficients: Floats
    amplitudes: Floats
    seed: int

    @cached_property
    def _prior(self) -> tuple[PriorDraws, Floats]:
        factor = self.component.factor
        prior = draw_prior(factor.shape, len(self.columns), np.random.default_rng(self.seed))
        return prior, solve_triangular(factor.cholesky, prior(factor.pivots), lower=True)

    def remainder(self, x: Floats, derivative: int | None, features: Floats) -> Floats:
        """Prior draws less their interpolants at the pivots."""
        (prior, interpolant), factor = self._prior, self.component.factor
        drawn = factor.chained(prior(factor.place(x), derivative), x, derivative)
        return (drawn - features @ interpolant) * self.amplitudes


class CurveDraws:
    """Posterior curves as functions: a draw's value at a point does not depend on other points."""

    def __init__(self, posterior: Posterior, size: int, seed: int) -> None:
        rng = np.random.default_rng(seed)
        weights = posterior.weights
        chosen = rng.choice(len(weights), size=size, p=weights / weights.sum())
        stretch = np.ones(size)
        if np.isfinite(posterior.dof):
            stretch = np.sqrt(posterior.dof / rng.chisquare(posterior.dof, size))
        noise = rng.standard_normal((posterior.linear_root.shape[1], size)) * stretch
        self._posterior = posterior
        self.theta = posterior.linear_mean[:, None] + posterior.linear_root @ noise
        self._parts = []
        start = 0
        for part in posterior.components:
            columns = np.flatnonzero((chosen >= start) & (chosen < start + len(part.weights)))
            which = chosen[columns] - start
            start += len(part.weights)
            amplitudes = np.sqrt(part.variances[which]) * stretch[columns]
            w = rng.standard_normal((len(columns), part.factor.rank))
            w -= (w @ part.directions.T * (1 - np.sqrt(part.retained[which]))) @ part.directions
            w = (part.mean[which] + amplitudes[:, None] * w).T
            self.theta[:, columns] -= part.coupling @ w
            self._parts.append(
                _ComponentDraws(part, columns, w, amplitudes, int(rng.integers(2**63)))
            )

    def __call__(self, points: Points, *, exact: bool = True) -> Floats:
        """Values ``(len(points), size)``. Unless ``exact``, a negligible remainder is left out."""
        posterior = self._posterior
        values = posterior.values(points)
        x, unit = posterior.standard(points), posterior.unit(points)
        floor = 0.0 if exact else _NEGLIGIBLE_REMAINDER * posterior.marginals(values).deviation ** 2
        curves = values.linear @ self.theta
        for part, features, left in zip(
            self._parts, values.features, values.remainders, strict=True
        ):
            if not len(part.columns):
                continue
            nonlinear = features @ part.coefficients
            mass = part.component.weights @ part.component.variances
            if mass > 0 and (exact or np.any(mass * left > floor)):
                nonlinear += unit * part.remainder(x, points.derivative, features / unit)
            curves[:, part.columns] += nonlinear
        return curves
