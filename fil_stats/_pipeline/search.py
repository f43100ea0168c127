"""The search for a specification: fit, let a step propose the next plan, and fit again."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from .._analysis import Analysis, AtMargin, OverRows
from .._base.types import Floats
from .._data import Data
from .._estimators.choose import Recipe
from .._estimators.settings import Settings
from .._first_stage.control_selection import select_terms
from .._first_stage.learning import Plan
from .._fit import Fit, Sensitivity
from .._inference.lack_of_fit import fits_badly
from .._learners.auto import Auto, is_network

Fitter = Callable[[Plan], Analysis]


class Step(Protocol):
    """One way in which a fit may ask for another."""

    rounds: int

    def propose(self, plan: Plan, found: Analysis) -> Plan | None: ...

    def accepts(self, found: Analysis, trial: Analysis) -> bool: ...


class AddTerms:
    """Nonlinear terms of the controls. A learner may find new ways to them once the old close."""

    rounds = 3

    @staticmethod
    def applies(plan: Plan, settings: Settings) -> bool:
        has_controls = len(plan.added.scaling.center) > 0
        return settings.adjust == "auto" and not plan.least_squares and has_controls

    def propose(self, plan: Plan, found: Analysis) -> Plan | None:
        stage = found.estimate.first_stage
        if not (self.applies(plan, found.settings) and stage.strength.identified.any()):
            return None
        equation, added = found.rows.equation, plan.added
        residuals = equation.projection.remove(found.rows.errors)
        terms = select_terms(equation, added, stage.instruments, residuals, plan.runtime)
        return replace(plan, added=replace(added, terms=added.terms + terms)) if terms else None

    def accepts(self, found: Analysis, trial: Analysis) -> bool:
        return True


class Refine:
    """A finer resolution, while the instruments predict the residuals and it helps."""

    rounds = 2

    def propose(self, plan: Plan, found: Analysis) -> Plan | None:
        can_refine = found.estimate.estimator == "default" and not found.settings.is_linear
        if not (can_refine and fits_badly(found.test("lack_of_fit"))):
            return None
        return replace(plan, refinements=plan.refinements + 1)

    def accepts(self, found: Analysis, trial: Analysis) -> bool:
        before, after = found.test("lack_of_fit"), trial.test("lack_of_fit")
        return not fits_badly(after) or after.statistic / after.df < before.statistic / before.df


def in_memory(data: Data, recipe: Recipe) -> Fitter:
    return lambda plan: Analysis(Fit(data, recipe.settings, recipe(plan)), plan.runtime)


def search(fit: Fitter, plan: Plan, *steps: Step) -> tuple[Plan, Analysis]:
    """Take each step for as long as it proposes a plan and accepts the fit."""
    start = plan
    first = found = fit(plan)
    for step in steps:
        for _ in range(step.rounds):
            proposed = step.propose(_without_losers(plan, found), found)
            if proposed is None or not step.accepts(found, trial := fit(proposed)):
                break
            plan, found = proposed, trial
    if plan.added is not start.added and found.fit.has_uncertainty:
        answers = zip(_answer(first), _answer(found), strict=True)
        found = found.with_parts(sensitivity=Sensitivity(*map(np.array, answers)))
    return plan, found


def _without_losers(plan: Plan, found: Analysis) -> Plan:
    """Networks that have lost once are not trained again."""
    stage = found.estimate.first_stage
    lost = any(map(is_network, stage.scores)) and not is_network(stage.learner)
    if lost and isinstance(plan.learner, Auto):
        return replace(plan, learner=replace(plan.learner, networks=False))
    return plan


def _answer(found: Analysis) -> tuple[float, Floats, Floats]:
    both = found.effect(OverRows()), found.effect(AtMargin())
    means, errors = np.hstack([[each.mean, each.deviation] for each in both])
    return found.estimate.first_stage.strength.f_statistics.min(), means, errors
