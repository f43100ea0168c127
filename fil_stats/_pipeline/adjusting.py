"""Fit with the controls as written, and again if nonlinear terms of them guard against bias."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from .._analysis import Analysis, AtMargin, OverRows
from .._base.types import Floats
from .._estimators.choose import choose_recipe
from .._estimators.settings import Settings
from .._first_stage.control_selection import select_terms
from .._first_stage.controls import AddedControls
from .._first_stage.learning import Plan
from .._fit import Fit, Sensitivity
from .._learners.auto import Auto, is_network
from .._learners.protocol import Learner
from .refining import refine

_ROUNDS = 3


def may_adjust(plan: Plan, settings: Settings) -> bool:
    return settings.adjust == "auto" and not plan.least_squares and plan.data.controls.size > 0


def fit_adjusted(plan: Plan, settings: Settings) -> Analysis:
    """A learner may find new ways to the controls once the old are closed, hence the rounds."""

    def fit_with(added: AddedControls, learner: Learner, refinements: int = 0) -> Analysis:
        rng = np.random.default_rng(settings.seed)
        own = replace(plan, added=added, learner=learner, rng=rng, refinements=refinements)
        estimate = choose_recipe(own, settings)(own, settings)
        return Analysis(Fit(own.data, settings, estimate), plan.runtime)

    added = plan.added
    found = plain = fit_with(added, plan.learner)
    learner = after_plain = _learner_after(plain, plan.learner)
    for _ in range(_ROUNDS if may_adjust(plan, settings) else 0):
        stage = found.estimate.first_stage
        if not stage.strength.identified.any():
            break
        residuals = found.rows.equation.projection.remove(found.rows.errors)
        terms = select_terms(found.rows.equation, added, stage.instruments, residuals, plan.runtime)
        if not terms:
            break
        added = replace(added, terms=added.terms + terms)
        found = fit_with(added, learner)
        learner = _learner_after(found, learner)
    found = refine(found, partial(fit_with, added, learner))
    if added is plan.added or not found.fit.has_uncertainty:
        return found
    plain = refine(plain, partial(fit_with, plan.added, after_plain))
    return found.with_parts(
        sensitivity=Sensitivity(*map(np.array, zip(_answer(plain), _answer(found), strict=True)))
    )


def _learner_after(found: Analysis, learner: Learner) -> Learner:
    """Networks that have lost once are not trained again."""
    stage = found.estimate.first_stage
    lost = any(map(is_network, stage.scores)) and not is_network(stage.learner)
    return replace(learner, networks=False) if lost and isinstance(learner, Auto) else learner


def _answer(found: Analysis) -> tuple[float, Floats, Floats]:
    both = found.effect(OverRows()), found.effect(AtMargin())
    means, errors = np.hstack([[each.mean, each.deviation] for each in both])
    return found.estimate.first_stage.strength.f_statistics.min(), means, errors
