"""From the name of a method to its recipe."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._base.runtime import Runtime
from .._data import Data
from .._first_stage.controls import AddedControls
from .._first_stage.learning import Plan
from .._learners import paper_network, resolve_learner
from .._moments.equation import scale_controls
from .default import fit_default
from .paper.minimax import fit_minimax
from .paper.modified import fit_paper_modified
from .paper.plain import fit_paper
from .records import Estimate
from .settings import Settings
from .two_stage import fit_two_stage

_SPARE_ROWS = 3


def make_plan(data: Data, settings: Settings, runtime: Runtime) -> Plan:
    """The rows in memory, with the learner and the random numbers that the settings give."""
    _check_splitting(data, settings)
    learner = resolve_learner(settings.learner)
    if settings.uses_halves and settings.learner_is("auto"):
        learner = paper_network(data.instruments)
    least_squares = settings.folds == 1 and settings.learner_is("linear")
    added = AddedControls(scale_controls(data))
    rng = np.random.default_rng(settings.seed)
    return Plan(data, learner, settings.folds, settings.splits, least_squares, added, rng, runtime)


def choose_recipe(plan: Plan, settings: Settings) -> Callable[[Plan, Settings], Estimate]:
    """The estimator that the settings describe."""
    modified = plan.data.modifiers is not None
    if not settings.uses_halves:
        return fit_two_stage if plan.least_squares and settings.is_linear else fit_default
    if settings.method == "paper":
        return fit_paper_modified if modified else fit_paper
    return fit_minimax


def _check_splitting(data: Data, settings: Settings) -> None:
    folds = settings.folds
    if folds > (fewest := min((codes.max() + 1 for codes in data.groups), default=folds)):
        raise ValueError(
            f"folds is {folds}, but there are only {fewest} clusters and a cluster stays in one "
            "fold; give fewer folds"
        )
    # The dummies of a factor are spread over the folds with their rows.
    dummies = sum(int(codes.max()) for codes in data.coded)
    needed = dummies + folds * (1 + data.controls.shape[1] - dummies + _SPARE_ROWS)
    if folds > 1 and data.nobs < needed:
        raise ValueError(
            f"too few rows: {data.nobs} cannot fill {folds} folds beside "
            f"{data.controls.shape[1]} control(s), which takes {needed}; give fewer of either"
        )
