"""Low-rank kernel factors, sums over rows and Gaussian solves: the face of the compiled core.

Points ``x`` are always ``(n, d)``. ``derivative=j`` replaces the features by their derivative in
column ``j``. Wrong shapes and values that are not finite raise ``ValueError``.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._base.compiled import core
from .._base.runtime import core_threads, single_threaded_blas
from .._base.types import Floats, Ints
from .._numerics.grid import condense, tabulate
from .kernels import KernelShape
from .warp import Warp

_SUMS_TOLERANCE = 1e-5
_CURVE_TOLERANCE = 1e-8
"""The errors allowed on a grid, as shares of a function's range. Those in a sum mostly cancel."""


@dataclass(frozen=True)
class KernelFactor:
    """Features ``psi(x) = cholesky^-1 k(pivots, x)``, whose inner products approximate ``k``.

    ``error`` is the largest variance that they miss among the points factored, relative to the
    largest prior variance there. With a ``warp`` the kernel acts on ``warp(x)``, as do the pivots.
    """

    shape: KernelShape
    pivots: Floats
    cholesky: Floats
    error: float
    warp: Warp | None = None

    @property
    def rank(self) -> int:
        """The number of features."""
        return len(self.pivots)

    def features(self, x: Floats, derivative: int | None = None) -> Floats:
        """``psi(x)``, of shape ``(n, rank)``."""
        features = core.features(_spec(self), self.place(x), derivative, core_threads())
        return self.chained(features, x, derivative)

    def place(self, x: Floats) -> Floats:
        """``x`` on the kernel's own scale."""
        return x if self.warp is None else self.warp(x)

    def chained(self, values: Floats, x: Floats, derivative: int | None) -> Floats:
        """Rows of derivatives on the kernel's own scale, as derivatives in ``x``."""
        if self.warp is None or derivative is None:
            return values
        rate = self.warp.rate(x, derivative)
        return values * (rate if values.ndim == 1 else rate[:, None])

    def variance(self, x: Floats, derivative: int | None = None) -> Floats:
        """The prior variance of the curve, or of its slope, at each row."""
        rate = self.chained(np.ones(len(x)), x, derivative)
        return self.shape.diagonal(self.place(x), derivative) * rate**2


@dataclass(frozen=True)
class Solution:
    """The posterior of ``w`` when ``b ~ N(B w, I)`` and ``w ~ N(0, v I)``, for S values of ``v``.

    With ``V = directions``, the covariance is ``v (I - V'V + V' diag(retained) V)``.

    Attributes
    ----------
    directions : (k, r)
        The right singular vectors of ``B``, as rows; ``k = min(q, r)``.
    mean : (S, r)
    retained : (S, k)
        ``1 / (1 + v s^2)`` for the singular values ``s``, largest first.
    log_likelihood : (S,)
        ``-(b' (I + v BB')^-1 b + log det(I + v BB')) / 2``.
    """

    directions: Floats
    mean: Floats
    retained: Floats
    log_likelihood: Floats


def factorize(
    shape: KernelShape, x: Floats, tolerance: float, max_rank: int, threads: int = 1
) -> KernelFactor:
    """Pivoted Cholesky over the rows of ``x``, to ``tolerance`` (1e-14 at best) or ``max_rank``."""
    with _quiet_blas(threads):
        return KernelFactor(shape, *core.factorize(shape.spec, x, tolerance, max_rank, threads))


def own_features(shape: KernelShape, x: Floats, tolerance: float, max_rank: int) -> Floats:
    """``factorize(...).features(x)``, which the factoring computes on its way."""
    return core.own_features(shape.spec, x, tolerance, max_rank).T


def moment_sums(
    factors: Sequence[KernelFactor],
    x: Floats,
    left: Floats,
    *,
    derivative: int | None = None,
    threads: int = 1,
) -> list[Floats]:
    """``left' psi(x)``, of shape ``(q, rank)``, for every factor in one pass over the rows."""

    def draw(points: Floats) -> Floats:
        normals = [np.random.default_rng(0).standard_normal(factor.rank) for factor in factors]
        return _evaluate(factors, normals, points, derivative, threads)

    x, left = condense(x, left, draw, _SUMS_TOLERANCE, partial(_in_lengthscales, factors))
    sums: dict[int, Floats] = {}
    with _quiet_blas(threads):
        for group, first in _by_warp(factors):
            specs, scaled = [_spec(factors[j]) for j in group], first.chained(left, x, derivative)
            found = core.moment_sums(specs, first.place(x), scaled, derivative, threads)
            sums.update(zip(group, found, strict=True))
    return [sums[j] for j in range(len(factors))]


def evaluate(
    factors: Sequence[KernelFactor],
    coefficients: Sequence[Floats],
    x: Floats,
    *,
    derivative: int | None = None,
    threads: int = 1,
) -> Floats:
    """The sum over factors of ``psi(x) @ coefficients``, of shape ``(n,)``."""
    if len(coefficients) != len(factors):
        raise ValueError(f"{len(coefficients)} coefficient vectors for {len(factors)} factors")
    exact = partial(_evaluate, factors, coefficients, derivative=derivative, threads=threads)
    return tabulate(exact, x, _CURVE_TOLERANCE, partial(_in_lengthscales, factors))


def _evaluate(
    factors: Sequence[KernelFactor],
    coefficients: Sequence[Floats],
    x: Floats,
    derivative: int | None,
    threads: int,
) -> Floats:
    total = np.zeros(len(x))
    with _quiet_blas(threads):
        for group, first in _by_warp(factors):
            specs, own = [_spec(factors[j]) for j in group], [coefficients[j] for j in group]
            values = core.evaluate(specs, own, first.place(x), derivative, threads)
            total += first.chained(values, x, derivative)
    return total


def cross_products(
    left: Floats, scale: Floats | None = None, groups: Ints | None = None, *, threads: int = 1
) -> Floats:
    """``T'T``, where ``T`` is ``scale[:, None] * left`` with the rows of each group added up."""
    with _quiet_blas(threads):
        return core.cross_products(left, scale, groups, threads)


def whiten(matrix: Floats, rhs: Floats) -> Floats:
    """``A^-1 rhs``, where ``A`` is the lower Cholesky factor of ``matrix``."""
    return core.whiten(matrix, rhs)


def solve_batch(
    designs: Sequence[Floats], response: Floats, variances: Sequence[Floats], *, threads: int = 1
) -> list[Solution]:
    """Solve each design ``(q, r)`` for all of its prior variances, from one decomposition."""
    with _quiet_blas(threads):
        solved = core.solve_batch(designs, response, variances, threads)
    return [Solution(*parts) for parts in solved]


def _in_lengthscales(factors: Sequence[KernelFactor], x: Floats) -> Floats:
    """One column of points on each of the factors' scales, over the shortest lengthscale there."""
    columns = [
        first.place(x) / min(factors[j].shape.lengthscale[0] for j in group)
        for group, first in _by_warp(factors)
    ]
    return np.hstack([x[:, :0], *columns])


def _by_warp(factors: Sequence[KernelFactor]) -> list[tuple[list[int], KernelFactor]]:
    """The places of the factors that share each scale, and one of them."""
    groups: dict[bytes, list[int]] = {}
    for j, factor in enumerate(factors):
        groups.setdefault(b"" if factor.warp is None else factor.warp.key, []).append(j)
    return [(group, factors[group[0]]) for group in groups.values()]


def _spec(factor: KernelFactor) -> tuple[tuple[str, Floats, int], Floats, Floats]:
    return factor.shape.spec, factor.pivots, factor.cholesky


def _quiet_blas(threads: int) -> AbstractContextManager[None]:
    """Keep BLAS to one thread while the core runs several of its own."""
    return single_threaded_blas if threads > 1 else nullcontext()
