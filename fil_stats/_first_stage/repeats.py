"""How many splits it takes for the seed to stop mattering."""

from __future__ import annotations

import numpy as np

from .._moments.equation import LocalEquation
from .._types import Floats

_MAX_SPLITS = 40
_SEED_NOISE = 0.12
"""The deviation of an estimate from seed to seed that repeats aim for, in standard errors."""
_BUDGET_SECONDS = 20.0
"""What repeats may cost, by the learners' own estimates. A clock would make results vary."""
_FREE_SECONDS = 0.05
_TRIAL_SPLITS = 4
_CLEARLY_STRONG = 100.0


def count_splits(
    equation: LocalEquation,
    raw: Floats,
    predicted: Floats,
    scatter: Floats,
    done: int,
    cost: float,
    n_features: int,
) -> int:
    """The splits wanted, after ``done`` of them at ``cost`` seconds each.

    ``predicted`` is their mean prediction of the treatments, and ``scatter`` each treatment's sum
    of squares about it.
    """
    affordable = min(int(_BUDGET_SECONDS / cost), _MAX_SPLITS)
    free = min(int(_FREE_SECONDS / cost), 2 * _TRIAL_SPLITS)
    if done == 1:
        # One split cannot show how splits differ. Its strength, against a generous count of the
        # learner's parameters, says whether a second is worth its cost.
        strength = _strength(equation, predicted, equation.treatments).min()
        unsettled = 30 + n_features > _SEED_NOISE**2 * strength and affordable > 0
        return max(2 if unsettled or strength < _CLEARLY_STRONG else 1, free)
    added = _strength(
        equation, *(equation.unexplained(each, raw) for each in (predicted, equation.treatments))
    )
    if done >= _TRIAL_SPLITS and added.max() < 1:
        return free  # Screening will drop these predictions, whatever further splits show.
    size = np.diag(equation.moments.inner(predicted, predicted)).clip(np.finfo(float).tiny)
    needed = np.ceil(2 * np.max(scatter / size) / (done - 1) / _SEED_NOISE**2)
    return max(int(min(needed, affordable, max(2 * done, _TRIAL_SPLITS))), free)


def _strength(equation: LocalEquation, predicted: Floats, actual: Floats) -> Floats:
    """A rough F statistic for each column; zero where the prediction points the wrong way."""
    inner = equation.moments.inner
    size = np.diag(inner(predicted, predicted)).clip(np.finfo(float).tiny)
    explained = np.diag(inner(predicted, actual)).clip(0) ** 2 / size
    left = (np.diag(inner(actual, actual)) - explained).clip(np.finfo(float).eps)
    return np.asarray(equation.sandwich.units * explained / left)
