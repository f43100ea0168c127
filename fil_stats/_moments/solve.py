"""The quasi-posterior from moment sums.

With ``g = M'W(y - U theta - Psi w)`` and ``A A' = Var(g)``, the quasi-likelihood is that of the
small regression ``A^-1 M'Wy ~ N(T theta + B w, I)``. Projecting out T integrates over theta, and
the core solves what is left for every candidate at once.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import logsumexp

from .._base.types import Floats
from .._gp.lowrank import KernelFactor, Solution, solve_batch, whiten
from .._gp.posterior import Component, Posterior
from .equation import Equation
from .sums import Columns

NEGLIGIBLE_WEIGHT = 1e-9
"""Candidates below this share of the largest weight are dropped; 1 keeps the best alone."""


@dataclass(frozen=True)
class KernelPrior:
    """One kernel shape, on standard inputs, with several variances in the outcome's units."""

    label: str
    factor: KernelFactor
    variances: Floats
    prior: Floats


@dataclass(frozen=True)
class Sums:
    """Instruments times the outcome, the linear columns and each kernel's features."""

    outcome: Floats
    linear: Floats
    kernels: tuple[Floats, ...]

    def head(self, count: int) -> Sums:
        """The sums of the first instruments alone."""
        kernels = tuple(sums[:count] for sums in self.kernels)
        return Sums(self.outcome[:count], self.linear[:count], kernels)


@dataclass(frozen=True)
class LinearPrior:
    """Which coefficients of the posterior's linear part are fitted; the rest are zero."""

    free: np.ndarray[tuple[int], np.dtype[np.bool_]]
    precision_root: Floats
    """Rows R of a zero-mean prior with precision R'R. It is flat in every other direction."""
    offset: float = 0.0
    """What was taken from the outcome before summing, and belongs to the level."""


@dataclass(frozen=True)
class Solved:
    """Every candidate's posterior, before they are weighed."""

    candidate: KernelPrior
    solution: Solution
    coupling: Floats
    linear_mean: Floats
    linear_root: Floats


@dataclass(frozen=True)
class KernelTable:
    """One row for each candidate kernel, in the data's units."""

    labels: tuple[str, ...]
    lengthscales: Floats
    variances: Floats
    prior: Floats
    log_likelihoods: Floats
    ranks: Floats
    factor_errors: Floats

    @property
    def log_marginal(self) -> float:
        return float(logsumexp(self.log_likelihoods, b=self.prior))

    @property
    def weights(self) -> Floats:
        return np.asarray(self.prior * np.exp(self.log_likelihoods - self.log_marginal))


def accumulate(
    equation: Equation, instruments: Columns, candidates: Sequence[KernelPrior], offset: float
) -> Sums:
    """The sums of ``instruments``, with ``offset`` taken from the outcome."""
    moments = equation.moments
    linear = (moments.constant[:, None], equation.inputs, equation.changes, equation.controls)
    return Sums(
        moments.inner(instruments, equation.outcome - offset),
        np.hstack([moments.inner(instruments, columns) for columns in linear]),
        tuple(moments.kernel_sums(instruments, [candidate.factor for candidate in candidates])),
    )


def solve(
    sums: Sums, variance: Floats, candidates: Sequence[KernelPrior], prior: LinearPrior
) -> list[Solved]:
    """Condition every candidate on moments with this sampling ``variance``."""
    free = prior.free
    count = int(free.sum())
    stacked = np.column_stack([sums.linear[:, free], sums.outcome, *sums.kernels])
    pseudo = np.zeros((len(prior.precision_root), stacked.shape[1]))
    pseudo[:, :count] = prior.precision_root[:, free]
    whitened = np.vstack([whiten(variance, stacked) if len(stacked) else stacked, pseudo])

    rotation, triangle = np.linalg.qr(whitened[:, :count], mode="complete")
    rotated = rotation.T @ whitened[:, count:]
    root = np.zeros((len(free), count))
    if count:
        root[free] = solve_triangular(triangle[:count], np.eye(count))
    theta, rest = root @ rotated[:count], rotated[count:]
    linear_mean = theta[:, 0].copy()
    linear_mean[0] += prior.offset

    edges = np.cumsum([kernel.shape[1] for kernel in sums.kernels])[:-1]
    solutions = solve_batch(
        [np.ascontiguousarray(block) for block in np.hsplit(rest[:, 1:], edges)],
        np.ascontiguousarray(rest[:, 0]),
        [candidate.variances for candidate in candidates],
    )
    return [
        Solved(candidate, solution, np.ascontiguousarray(coupling), linear_mean, root)
        for candidate, solution, coupling in zip(
            candidates, solutions, np.hsplit(theta[:, 1:], edges), strict=True
        )
    ]


def average(
    solved: Sequence[Solved], equation: Equation, dof: float, negligible: float = NEGLIGIBLE_WEIGHT
) -> tuple[Posterior, KernelTable]:
    """Weigh the candidates by their marginal quasi-likelihoods. They share one linear part."""
    table = _tabulate(solved, equation)
    weights = table.weights
    weights[weights < negligible * weights.max()] = 0.0
    edges = np.cumsum([len(part.candidate.variances) for part in solved])[:-1]
    components = tuple(
        Component(
            part.candidate.factor,
            share[kept],
            part.candidate.variances[kept],
            part.solution.mean[kept],
            part.solution.directions,
            part.solution.retained[kept],
            part.coupling,
        )
        for part, share in zip(solved, np.split(weights / weights.sum(), edges), strict=True)
        if (kept := share > 0).any()
    )
    best = solved[int(np.searchsorted(edges, weights.argmax(), side="right"))]
    scalings = equation.input_scaling, equation.control_scaling
    linear = best.linear_mean, best.linear_root
    return Posterior(*scalings, *linear, components, dof, None, equation.variation), table


def _tabulate(solved: Sequence[Solved], equation: Equation) -> KernelTable:
    candidates = [part.candidate for part in solved]
    each = [candidate for candidate in candidates for _ in candidate.variances]
    prior = np.concatenate([candidate.prior for candidate in candidates])
    return KernelTable(
        tuple(candidate.label for candidate in each),
        np.array([c.factor.shape.lengthscale * equation.input_scaling.scale for c in each]),
        np.concatenate([candidate.variances for candidate in candidates]),
        prior / prior.sum(),
        np.concatenate([part.solution.log_likelihood for part in solved]),
        np.array([float(candidate.factor.rank) for candidate in each]),
        np.array([candidate.factor.error for candidate in each]),
    )
