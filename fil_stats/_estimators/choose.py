"""From the name of a method to its recipe."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._data import Data
from .._first_stage.learning import Backend
from .._learners import paper_network, resolve_learner
from .._runtime import Runtime
from .default import fit_default
from .minimax import fit_minimax
from .paper import fit_paper
from .paper_modified import fit_paper_modified
from .records import Estimate
from .settings import Settings
from .two_stage import fit_two_stage

_SPARE_ROWS = 3


def make_backend(data: Data, settings: Settings, runtime: Runtime) -> Backend:
    """The rows in memory, with the learner and the random numbers that the settings give."""
    _check_folds(data, settings)
    learner = resolve_learner(settings.learner)
    if settings.method != "crossfit" and settings.learner_is("auto"):
        learner = paper_network(data.instruments)
    least_squares = settings.folds == 1 and settings.learner_is("linear")
    rng = np.random.default_rng(settings.seed)
    return Backend(data, learner, settings.folds, least_squares, rng, runtime)


def choose_recipe(backend: Backend, settings: Settings) -> Callable[[Backend, Settings], Estimate]:
    """The estimator that the settings describe."""
    modified = backend.data.modifiers is not None
    if settings.method == "crossfit":
        return fit_two_stage if backend.least_squares and settings.is_linear else fit_default
    if settings.method == "paper":
        return fit_paper_modified if modified else fit_paper
    if modified:
        raise ValueError("method='minimax' takes no modifiers; use one of ['crossfit', 'paper']")
    return fit_minimax


def _check_folds(data: Data, settings: Settings) -> None:
    if settings.method != "crossfit" and settings.folds != 2:
        raise ValueError(
            f"folds is {settings.folds}, but method={settings.method!r} always splits the rows in "
            "halves; leave folds out"
        )
    if data.groups is not None and settings.folds > data.groups.max() + 1:
        raise ValueError(
            f"folds is {settings.folds}, but there are only {data.groups.max() + 1} clusters and a "
            "cluster stays in one fold; give fewer folds"
        )
    needed = settings.folds * (1 + data.controls.shape[1] + _SPARE_ROWS)
    if settings.folds > 1 and data.nobs < needed:
        raise ValueError(
            f"too few rows: {data.nobs} cannot fill {settings.folds} folds beside "
            f"{data.controls.shape[1]} control(s), which takes {needed}; give fewer of either"
        )
