"""The paper's kernel scheme: a penalised minimax point estimate, tuned on held-out moments.

The estimate minimises ``g' (phi'phi + nu I)^-1 g + lambda |f|^2``, where ``g = phi'(y - f)``.
That is the paper's posterior mean for a prior of variance ``1 / lambda`` and noise of variance 1.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.linalg import block_diag

from ..._base.types import Floats, Ints
from ..._first_stage.learning import Plan
from ..._gp.lowrank import solve_batch, whiten
from ..._moments.dependence import Homoskedastic
from ..._moments.equation import LocalEquation
from ..._moments.solve import KernelPrior, LinearPrior, Solved, accumulate, average, solve
from ..._numerics.linalg import inverse_root, residualize
from ..records import Estimate
from ..settings import Settings
from .plain import NU, instruments_for, paper_candidates, standard_outcome

_LAMBDAS = np.logspace(1, -2, 7)
_NUS = NU * np.logspace(2, -1, 4)
"""Larger penalties than these would offer a flat line, which the charge for freedom favours."""
_FOLDS = 5
_REPEATS = 4
_JUDGE_RIDGE = 0.01
"""The judge ignores directions of the instruments with much less than this share of the largest."""


@dataclass(frozen=True)
class _Problem:
    """One kernel on the second half, with the controls regressed out."""

    phi: Floats
    features: Floats
    outcome: Floats


def fit_minimax(plan: Plan, settings: Settings) -> Estimate:
    whole = LocalEquation.of(plan.data, Homoskedastic(), plan.runtime.threads)
    # The penalty takes the place of a prior variance, so a given one plays no part.
    offset, unit = standard_outcome(whole, replace(settings, kernels=None))
    candidates = paper_candidates(whole, settings.kernels, unit)
    halves = instruments_for(candidates, plan, settings)
    equation = halves.equation
    nuisance = np.hstack([equation.controls, equation.projection.added])

    def adjust(columns: Floats) -> Floats:
        return residualize(nuisance, columns, equation.moments.weights)

    problems = [
        _Problem(
            adjust(np.column_stack([draws, halves.outcome / unit])),
            adjust(candidate.factor.features(equation.inputs)),
            adjust(equation.outcome - offset) / unit,
        )
        for candidate, draws in zip(candidates, halves.draws, strict=True)
    ]
    judge = _judge(equation, np.hstack([problem.phi for problem in problems]))
    splits = [plan.rng.permutation(len(judge)) % _FOLDS for _ in range(_REPEATS)]
    violations = np.array([_cross_validate(equation, each, judge, splits) for each in problems])
    best, nu, penalty = np.unravel_index(violations.argmin(), violations.shape)
    chosen = replace(candidates[best], variances=1 / _LAMBDAS[[penalty]], prior=np.ones(1))
    estimate = _minimize(equation, problems[best].phi, chosen, float(_NUS[nu]), offset)
    return Estimate("minimax", *average(estimate, equation, np.inf), halves.diagnostics)


def held_out_violation(instruments: Floats, residuals: Floats) -> Floats:
    """For each column of residuals, ``|instruments' residuals|^2`` without each row's own square.

    Those squares measure the residuals' variance, and would favour ordinary regression.
    """
    own = np.sum(instruments**2, axis=1) @ residuals**2
    return np.asarray(np.sum((instruments.T @ residuals) ** 2, axis=0) - own)


def _judge(equation: LocalEquation, phi: Floats) -> Floats:
    """Weighted instruments, the same for every candidate, on which moments are measured."""
    gram = equation.moments.inner(phi, phi)
    ridge = _JUDGE_RIDGE * np.linalg.eigvalsh(gram)[-1] + NU
    return equation.moments.weigh(phi @ inverse_root(gram + ridge * np.eye(len(gram))))


def _cross_validate(
    equation: LocalEquation, problem: _Problem, judge: Floats, splits: list[Ints]
) -> Floats:
    """The held-out violation for each nu and lambda, plus a charge for the curve's freedom.

    The violation hardly sees a bend that the instruments hardly move. So below some penalty it is
    flat but for noise, while the error grows a hundredfold. The charge is the BIC's, on the
    violation's scale: a moment with a z of t adds ``t^2 / folds`` residual variances to it.
    """
    weighted = equation.moments.weigh(problem.phi)
    columns = np.column_stack([problem.phi, problem.outcome, problem.features])
    total, q = weighted.T @ columns, problem.phi.shape[1]
    charge = max(np.log(len(judge)) - 2, 0)  # Holding rows out charges 2 already.
    shares = equation.moments.weigh(equation.moments.constant / len(judge))
    violations = np.zeros((len(_NUS), len(_LAMBDAS)))
    for labels, fold in product(splits, range(_FOLDS)):
        held = labels == fold
        gram, sums = np.hsplit(total - weighted[held].T @ columns[held], [q])
        for j, nu in enumerate(_NUS):
            outcome, design = np.hsplit(whiten(gram + nu * np.eye(q), sums), [1])
            (solution,) = solve_batch([design], outcome[:, 0], [1 / _LAMBDAS])
            residuals = problem.outcome[held, None] - problem.features[held] @ solution.mean.T
            freedom = np.sum(1 - solution.retained, axis=1)
            variance = (shares[held] @ residuals**2) / _FOLDS
            violations[j] += held_out_violation(judge[held], residuals)
            violations[j] += charge * freedom * variance
    return violations


def _minimize(
    equation: LocalEquation, phi: Floats, candidate: KernelPrior, nu: float, offset: float
) -> list[Solved]:
    moments, controls = equation.moments, equation.controls
    sums = accumulate(equation, np.hstack([phi, controls]), [candidate], offset)
    metric = moments.inner(phi, phi) + nu * np.eye(phi.shape[1])
    free = np.arange(sums.linear.shape[1]) > equation.n_treatments
    prior = LinearPrior(free, np.zeros((0, len(free))), offset)
    return solve(sums, block_diag(metric, moments.inner(controls, controls)), [candidate], prior)
