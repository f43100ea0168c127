"""The paper's Algorithm 1: instruments learned on one half of the rows, for use on the other."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._base.types import Features, Floats, Ints
from .._gp.kernels import KernelShape
from .._gp.prior import PriorDraws, draw_prior
from .._learners.protocol import Predictor, Task
from .._moments.dependence import Dependence
from .._moments.equation import LocalEquation
from .controls import AddedControls
from .crossfit import mean_scores
from .features import few_raw_instruments, first_stage_features
from .learning import Plan
from .predictions import Learned
from .record import FirstStageFit
from .screening import screen
from .targets import build_targets

_SMALL_HALF = 1000
_FRESH_DRAWS = 20


@dataclass(frozen=True)
class Halves:
    """The second half of the rows, with what was learned for it on the first."""

    equation: LocalEquation
    draws: list[Floats]
    """For each kernel, its m centred and truncated predictions divided by sqrt(m)."""
    outcome: Floats
    """The centred prediction of the outcome, in its own units."""
    diagnostics: FirstStageFit
    first: Ints
    priors: list[PriorDraws]
    centers: list[float]
    """What was taken from each kernel's draws before they were predicted."""
    predict: Callable[[Ints], list[Floats]]
    """Gives ``draws`` at any rows."""


def learn_on_first_half(
    plan: Plan,
    shapes: Sequence[KernelShape],
    features: Features | None = None,
    main_effects: Floats | None = None,
) -> Halves:
    """Regress draws from each kernel, and the outcome, on the instruments or other ``features``.

    What the modifiers' ``main_effects`` predict does not count as first-stage strength.
    """
    data, learner, rng, runtime = plan.data, plan.learner, plan.rng, plan.runtime
    first, second = (
        np.sort(rows) for rows in np.split(rng.permutation(data.nobs), [data.nobs // 2])
    )
    equation = LocalEquation.of(data, Dependence(), runtime.threads, second)
    if main_effects is not None:
        equation = equation.with_added(equation.projection.orthonormalize(main_effects[second]))
    features = first_stage_features(data) if features is None else features
    treatment = data.treatment
    if data.extra is not None:
        treatment = np.vstack([treatment, data.extra.treatment])
    x = equation.input_scaling(treatment)
    extended = np.concatenate([first, np.arange(data.nobs, len(x))])
    weights = None if data.weights is None else np.r_[data.weights, np.ones(len(x) - data.nobs)]
    count = 30 if len(first) <= _SMALL_HALF else 60
    outcome = np.r_[data.outcome - data.outcome.mean(), np.zeros(len(x) - data.nobs)]
    fresh = draw_prior(shapes[len(shapes) // 2], _FRESH_DRAWS, rng)
    probes = np.column_stack([fresh(x), outcome / data.outcome.std()])

    def task(values: Floats, rows: Ints) -> tuple[Task, float]:
        center, scale = values[rows].mean(), float(values[rows].std()) or 1.0
        standard = (values - center) / scale
        seed = int(rng.integers(2**31))
        weighed = None if weights is None else weights[rows]
        holdout = (second, standard[second])
        made = Task(
            features, rows, standard[rows], seed, weighed, probes=probes[rows], holdout=holdout
        )
        return made, scale

    priors = [draw_prior(shape, count, rng) for shape in shapes]
    tasks = [task(prior(x), extended) for prior in priors] + [task(outcome[:, None], first)]
    predictors = [
        learner.fit([made], runtime)[0] for made, _ in runtime.track(tasks, "first stages")
    ]

    def truncated(j: int, rows: Ints, bound: float) -> Floats:
        return tasks[j][1] * np.clip(predictors[j].predict(features, rows), -bound, bound)

    def predict(rows: Ints) -> list[Floats]:
        return [truncated(j, rows, np.log(count)) / np.sqrt(count) for j in range(len(priors))]

    draws = [truncated(j, second, np.log(count)) for j in range(len(priors))]
    predicted = truncated(-1, second, np.log(len(first) + 1))
    equation, diagnostics = _diagnose(
        equation, plan.added, second, priors, draws, predicted, predictors, rng
    )
    centers = [float(prior(x[extended]).mean()) for prior in priors]
    draws = [each / np.sqrt(count) for each in draws]
    return Halves(equation, draws, predicted[:, 0], diagnostics, first, priors, centers, predict)


def _diagnose(
    equation: LocalEquation,
    added: AddedControls,
    rows: Ints,
    priors: list[PriorDraws],
    draws: list[Floats],
    outcome: Floats,
    predictors: list[Predictor],
    rng: np.random.Generator,
) -> tuple[LocalEquation, FirstStageFit]:
    """Express the predictions as the default method's, so that its diagnostics apply."""
    targets = build_targets(equation, rng).columns
    equation = equation.with_added(added(equation.raw_controls))
    values = np.hstack([prior(equation.inputs) for prior in priors])
    values -= values.mean(axis=0)
    gram = values.T @ values
    ridge = 1e-3 * np.trace(gram) * np.eye(len(gram))
    combination = np.linalg.solve(gram + ridge, values.T @ targets[:, :-1])
    predictions = equation.projection.remove(np.hstack([np.hstack(draws) @ combination, outcome]))
    noise = np.zeros((predictions.shape[1],) * 2)
    raw, name, scores = (
        few_raw_instruments(equation),
        predictors[0].name,
        mean_scores(predictors[:-1]),
    )
    learned = Learned(equation, predictions, targets, raw, noise, True, 1, name, scores)
    return equation, replace(FirstStageFit.of(learned, screen(learned), added), rows=rows)
