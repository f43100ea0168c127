"""How many splits it takes for the seed to stop mattering."""

from __future__ import annotations

import numpy as np

from .._base.types import Floats
from .._moments.equation import LocalEquation
from .collapsing import TrainingRows

_MAX_SPLITS = 40
_TRIAL_SPLITS = 4
"""What a slow learner or a large table gets, and what shows that a learner has found nothing."""
_CELLS = 1_000_000
"""Further splits may read this many nonzero cells of the instruments and controls in all."""
_SEED_NOISE = 0.12
"""The deviation of an estimate from seed to seed that repeats aim for, in standard errors."""
_PARAMETERS = 30
"""A generous count of a learner's parameters, beside one for each column."""


def most_splits(rows: TrainingRows, *, slow: bool) -> int:
    """It goes by the size of the table, since a clock would make results vary."""
    features = rows.features
    cells = rows.basis.size + (
        np.count_nonzero(features) if isinstance(features, np.ndarray) else features.nnz
    )
    return _TRIAL_SPLITS if slow else int(np.clip(_CELLS // cells, _TRIAL_SPLITS, _MAX_SPLITS))


def count_splits(
    equation: LocalEquation,
    raw: Floats,
    predicted: Floats,
    scatter: Floats,
    done: int,
    most: int,
) -> int:
    """The splits wanted, after ``done`` of them and up to ``most``.

    ``predicted`` is their mean prediction of the treatments, and ``scatter`` each treatment's sum
    of squares about it.
    """
    if done == 1:
        # One split cannot show how splits differ, so its strength says whether to try a second.
        strength = _strength(equation, predicted, equation.treatments).min()
        return 1 + int(_PARAMETERS + (equation.n_instruments or 0) > _SEED_NOISE**2 * strength)
    added = _strength(
        equation, *(equation.unexplained(each, raw) for each in (predicted, equation.treatments))
    )
    if done >= _TRIAL_SPLITS and added.max() < 1:
        return done  # Screening will drop these predictions, whatever further splits show.
    size = np.diag(equation.moments.inner(predicted, predicted)).clip(np.finfo(float).tiny)
    needed = np.ceil(2 * np.max(scatter / size) / (done - 1) / _SEED_NOISE**2)
    return int(min(needed, most, max(2 * done, _TRIAL_SPLITS)))


def _strength(equation: LocalEquation, predicted: Floats, actual: Floats) -> Floats:
    """A rough F statistic for each column; zero where the prediction points the wrong way."""
    inner = equation.moments.inner
    size = np.diag(inner(predicted, predicted)).clip(np.finfo(float).tiny)
    explained = np.diag(inner(predicted, actual)).clip(0) ** 2 / size
    left = (np.diag(inner(actual, actual)) - explained).clip(np.finfo(float).eps)
    return np.asarray(equation.sandwich.units * explained / left)
