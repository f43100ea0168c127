"""From the name of a method to its recipe."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._base.runtime import Runtime
from .._data import Data
from .._first_stage.controls import AddedControls
from .._first_stage.learning import Plan
from .._learners import paper_network, resolve_learner
from .._modifiers.prepared import Modifiers
from .._moments.equation import scale_controls
from .default import fit_default
from .paper.minimax import fit_minimax
from .paper.modified import fit_paper_modified
from .paper.plain import fit_paper
from .records import Estimate
from .settings import Settings
from .two_stage import fit_two_stage

_SPARE_ROWS = 3


@dataclass(frozen=True)
class Recipe:
    """The estimator that the settings describe, which can be run on one plan after another."""

    settings: Settings
    modifiers: Modifiers | None

    def __call__(self, plan: Plan) -> Estimate:
        settings = self.settings
        plan = replace(plan, rng=np.random.default_rng(settings.seed))
        if settings.method == "minimax":
            return fit_minimax(plan, settings)
        if settings.method == "paper":
            fit = fit_paper if plan.data.modifiers is None else fit_paper_modified
            return fit(plan, settings)
        if not (plan.least_squares and settings.is_linear):
            return fit_default(plan, settings, self.modifiers)
        if self.modifiers is None:
            return fit_two_stage(plan, settings)
        return replace(fit_default(plan, settings, self.modifiers), estimator="2sls")


def prepare(data: Data, settings: Settings, runtime: Runtime) -> tuple[Recipe, Plan]:
    """All that is worked out once, and the first plan to try."""
    _check_splitting(data, settings)
    learner = resolve_learner(settings.learner)
    if settings.uses_halves and settings.learner_is("auto"):
        learner = paper_network(data.instruments)
    least_squares = settings.folds == 1 and settings.learner_is("linear")
    added = AddedControls(scale_controls(data))
    modifiers = rows = None
    if data.modifiers is not None and not settings.uses_halves:
        modifiers, rows = Modifiers.learn(data, settings.dependence(data), settings.seed, runtime)
        data = modifiers.prepare(data, rows)
    rng, folds = np.random.default_rng(settings.seed), settings.folds
    plan = Plan(
        data, learner, folds, settings.splits, least_squares, added, rng, runtime, rows=rows
    )
    return Recipe(settings, modifiers), plan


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
