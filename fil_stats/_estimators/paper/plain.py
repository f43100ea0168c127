"""The quasi-posterior of Wang, Zhou and Zhu (2022), with the settings of their experiments."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from ..._base.types import Floats
from ..._first_stage.halves import Halves, learn_on_first_half
from ..._first_stage.learning import Plan
from ..._gp.kernels import RBF, Polynomial
from ..._gp.support import GIVEN_ACCURACY, factor_for
from ..._moments.dependence import Homoskedastic
from ..._moments.equation import LocalEquation
from ..._moments.solve import KernelPrior, LinearPrior, Solved, accumulate, average, solve
from ..._numerics.linalg import residualize
from ..kernel_menu import KernelSpec, label_of, list_shapes
from ..records import Estimate
from ..settings import Settings
from .fixed_kernel import with_fixed_kernel

NU = 0.2
_LENGTHS = np.array([0.5, 1.0, 1.5])
_LENGTH_PRIOR = _LENGTHS * np.exp(-_LENGTHS)  # Gamma(2, 1)
_SIGMAS = np.arange(1, 7) / 2
_SIGMA_PRIOR = _SIGMAS**-3 * np.exp(-2 / _SIGMAS)  # InvGamma(2, 2)


def fit_paper(plan: Plan, settings: Settings) -> Estimate:
    whole = LocalEquation.of(plan.data, Homoskedastic(), plan.runtime.threads)
    offset, unit = standard_outcome(whole, settings)
    candidates = paper_candidates(whole, settings.kernels, unit)
    halves = instruments_for(candidates, plan, settings)
    solved = []
    for candidate, draws in zip(candidates, halves.draws, strict=True):
        phi = np.column_stack([draws, halves.outcome / unit])
        solved += condition(halves.equation, phi, candidate, offset, unit)
    posterior, models = average(solved, halves.equation, np.inf, settings.negligible_weight)
    return Estimate("paper", posterior, models, halves.diagnostics)


def instruments_for(candidates: Sequence[KernelPrior], plan: Plan, settings: Settings) -> Halves:
    halves = learn_on_first_half(plan, [candidate.factor.shape for candidate in candidates])
    return with_fixed_kernel(halves, plan, NU) if settings.learner_is("fixed_rbf") else halves


def standard_outcome(equation: LocalEquation, settings: Settings) -> tuple[float, float]:
    """The outcome's origin and unit. A prior with a given variance is taken as it is."""
    given = [getattr(kernel, "variance", None) for kernel in settings.kernels or [None]]
    if all(variance is not None for variance in given):
        return 0.0, float(np.sqrt(given[0] or 1.0))
    center = 0.0 if settings.trend == "none" else float(equation.outcome.mean())
    return center, float(np.sqrt(np.mean((equation.outcome - center) ** 2)))


def paper_candidates(
    equation: LocalEquation, kernels: Sequence[KernelSpec] | None, unit: float
) -> list[KernelPrior]:
    """The paper's grid of lengthscales and scales, for whatever the kernels leave open."""
    points, threads = equation.support.covering_points, equation.moments.threads
    candidates = []
    for spec in kernels or [RBF()]:
        kernel = Polynomial(degree=1) if isinstance(spec, str) else spec
        shapes = list_shapes(kernel, equation, _LENGTHS.tolist())
        shares = _LENGTH_PRIOR / _LENGTH_PRIOR.sum() if len(shapes) > 1 else np.ones(1)
        variances, prior = (unit * _SIGMAS) ** 2, _SIGMA_PRIOR / _SIGMA_PRIOR.sum()
        if kernel.variance is not None:
            variances, prior = np.array([kernel.variance]), np.ones(1)
        for shape, share in zip(shapes, shares, strict=True):
            factor = factor_for(shape, points, GIVEN_ACCURACY, threads)
            candidates.append(KernelPrior(label_of(kernel), factor, variances, share * prior))
    return candidates


def condition(
    equation: LocalEquation, phi: Floats, candidate: KernelPrior, offset: float, unit: float
) -> list[Solved]:
    """The closed form: moments ``phi'(y - f)`` of variance ``lambda (phi'phi + nu I)``.

    The paper multiplies the GP columns of phi by sigma; dividing their nu by sigma^2 is the same.
    """
    moments, controls = equation.moments, equation.controls
    nuisance = np.hstack([controls, equation.projection.added])
    phi = residualize(nuisance, phi, moments.weights)
    outcome = residualize(nuisance, equation.outcome - offset, moments.weights)
    sums = accumulate(equation, np.hstack([phi, controls]), [candidate], offset)
    gram = moments.inner(phi, phi)
    scale = max(held_out_error(equation, phi, outcome), 1e-12 * unit**2)
    free = np.arange(sums.linear.shape[1]) > equation.inputs.shape[1]
    prior = LinearPrior(free, np.zeros((0, len(free))), offset)
    solved = []
    for j, sigma2 in enumerate(candidate.variances / unit**2):
        ridge = NU * max(1.0, sigma2) / np.r_[np.full(len(gram) - 1, sigma2), 1.0]
        variance = scale * block_diag(gram + np.diag(ridge), moments.inner(controls, controls))
        one = replace(candidate, variances=candidate.variances[[j]], prior=candidate.prior[[j]])
        solved += solve(sums, variance, [one], prior)
    return solved


def held_out_error(equation: LocalEquation, phi: Floats, outcome: Floats) -> float:
    """Lambda: the leave-one-out mean squared error of a ridge regression of the outcome on phi."""
    moments = equation.moments
    smoother = np.linalg.solve(
        moments.inner(phi, phi) + NU * np.eye(phi.shape[1]), moments.weigh(phi).T
    )
    leverage = np.einsum("ij,ji->i", phi, smoother)
    return moments.mean_square((outcome - phi @ (smoother @ outcome)) / (1 - leverage))
