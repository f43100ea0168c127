"""The quasi-posterior of Wang, Zhou and Zhu (2022), with the settings of their experiments."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from .._data import Data
from .._factoring import GIVEN_ACCURACY, factor_for
from .._first_stage.halves import learn_on_first_half
from .._frame import Frame
from .._kernels import RBF, Polynomial
from .._learners.protocol import Learner
from .._linalg import residualize
from .._runtime import Runtime
from .._second_stage.priors import Candidate, KernelSpec, label_of, list_shapes
from .._second_stage.solve import LinearPrior, Solved, accumulate, average, solve
from .._types import Floats
from .recipe import Estimate, Settings

NU = 0.2
_LENGTHS = np.array([0.5, 1.0, 1.5])
_LENGTH_PRIOR = _LENGTHS * np.exp(-_LENGTHS)  # Gamma(2, 1)
_SIGMAS = np.arange(1, 7) / 2
_SIGMA_PRIOR = _SIGMAS**-3 * np.exp(-2 / _SIGMAS)  # InvGamma(2, 2)


def fit_paper(data: Data, settings: Settings, learner: Learner, runtime: Runtime) -> Estimate:
    whole = Frame.of(data, "nonrobust", threads=runtime.threads)
    offset, unit = standard_outcome(whole, settings)
    candidates = paper_candidates(whole, settings.kernels, unit)
    shapes = [candidate.factor.shape for candidate in candidates]
    rng = np.random.default_rng(settings.seed)
    halves = learn_on_first_half(data, shapes, learner, rng, runtime)
    solved = []
    for candidate, draws in zip(candidates, halves.draws, strict=True):
        phi = np.column_stack([draws, halves.outcome / unit])
        solved += condition(halves.frame, phi, candidate, offset, unit)
    posterior, models = average(solved, halves.frame, np.inf, settings.negligible_weight)
    return Estimate(posterior, models, halves.diagnostics)


def standard_outcome(frame: Frame, settings: Settings) -> tuple[float, float]:
    """The outcome's origin and unit. A prior with a given variance is taken as it is."""
    given = [getattr(kernel, "variance", None) for kernel in settings.kernels or [None]]
    if all(variance is not None for variance in given):
        return 0.0, float(np.sqrt(given[0] or 1.0))
    center = 0.0 if settings.trend == "none" else float(frame.outcome.mean())
    return center, float(np.sqrt(np.mean((frame.outcome - center) ** 2)))


def paper_candidates(
    frame: Frame, kernels: Sequence[KernelSpec] | None, unit: float
) -> list[Candidate]:
    """The paper's grid of lengthscales and scales, for whatever the kernels leave open."""
    candidates = []
    for spec in kernels or [RBF()]:
        kernel = Polynomial(degree=1) if isinstance(spec, str) else spec
        shapes = list_shapes(kernel, frame, _LENGTHS.tolist())
        shares = _LENGTH_PRIOR / _LENGTH_PRIOR.sum() if len(shapes) > 1 else np.ones(1)
        variances, prior = (unit * _SIGMAS) ** 2, _SIGMA_PRIOR / _SIGMA_PRIOR.sum()
        if kernel.variance is not None:
            variances, prior = np.array([kernel.variance]), np.ones(1)
        for shape, share in zip(shapes, shares, strict=True):
            factor = factor_for(shape, frame.covering_points, GIVEN_ACCURACY, frame.noise.threads)
            candidates.append(Candidate(label_of(kernel), factor, variances, share * prior))
    return candidates


def condition(
    frame: Frame, phi: Floats, candidate: Candidate, offset: float, unit: float
) -> list[Solved]:
    """The closed form: moments ``phi'(y - f)`` of variance ``lambda (phi'phi + nu I)``.

    The paper multiplies the GP columns of phi by sigma; dividing their nu by sigma^2 is the same.
    """
    noise, controls = frame.noise, frame.controls
    nuisance = np.hstack([controls, frame.basis[:, 1 + controls.shape[1] :]])
    phi = residualize(nuisance, phi, noise.weights)
    outcome = residualize(nuisance, frame.outcome - offset, noise.weights)
    sums = accumulate(frame, np.hstack([phi, controls]), [candidate], offset)
    gram = noise.inner(phi, phi)
    scale = max(held_out_error(frame, phi, outcome), 1e-12 * unit**2)
    free = np.arange(sums.linear.shape[1]) > frame.inputs.shape[1]
    prior = LinearPrior(free, np.zeros((0, len(free))), offset)
    solved = []
    for j, sigma2 in enumerate(candidate.variances / unit**2):
        ridge = NU * max(1.0, sigma2) / np.r_[np.full(len(gram) - 1, sigma2), 1.0]
        variance = scale * block_diag(gram + np.diag(ridge), noise.inner(controls, controls))
        one = replace(candidate, variances=candidate.variances[[j]], prior=candidate.prior[[j]])
        solved += solve(sums, variance, [one], prior)
    return solved


def held_out_error(frame: Frame, phi: Floats, outcome: Floats) -> float:
    """Lambda: the leave-one-out mean squared error of a ridge regression of the outcome on phi."""
    noise = frame.noise
    smoother = np.linalg.solve(
        noise.inner(phi, phi) + NU * np.eye(phi.shape[1]), noise.weigh(phi).T
    )
    leverage = np.einsum("ij,ji->i", phi, smoother)
    return noise.mean_square((outcome - phi @ (smoother @ outcome)) / (1 - leverage))
