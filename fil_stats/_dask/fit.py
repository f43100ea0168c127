"""Run an estimator over partitions, and keep what only they can tell."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._analysis import Analysis
from .._base.runtime import Runtime
from .._estimators.choose import Recipe, prepare
from .._estimators.records import Estimate
from .._estimators.settings import Settings
from .._first_stage.learning import Plan
from .._fit import Fit, Totals
from .._gp.posterior import Functionals, Posterior
from .._inference.anderson_rubin import AndersonRubin
from .._inference.catalog import SPECIFICATION_TESTS
from .._inference.effects import average_effects, two_values
from .._inference.margin import Margin
from .._inference.regressions import LinearFits
from .._moments.projection import Projection
from .._numerics.scaling import Scaling
from .._pipeline.search import AddTerms, Refine, in_memory, search
from .batches import Batch
from .equation import PartitionedEquation
from .partitions import Partitions
from .plan import PartitionedPlan


def fit_partitions(table: Partitions, settings: Settings, runtime: Runtime) -> Analysis:
    """The terms of the controls are chosen on the sample, and the resolution on all the rows."""
    (recipe, plan), sensitivity = prepare(table.sample, settings, runtime), None
    if AddTerms.applies(plan, settings):
        chosen, found = search(in_memory(table.sample, recipe), replace(plan, splits=1), AddTerms())
        plan, sensitivity = replace(plan, added=chosen.added), found.fit.sensitivity
    found = search(partial(_fit_once, table, recipe), plan, Refine())[1]
    # A copy of the sample, since what a fit remembers of its data must not outlive the fit.
    return found.with_parts(sensitivity=sensitivity, data=replace(table.sample))


def _fit_once(table: Partitions, recipe: Recipe, local: Plan) -> Analysis:
    settings, bends = recipe.settings, not recipe.settings.is_linear
    plan = PartitionedPlan(
        **vars(local), table=table, tests_nonlinearity=bends, modifiers=recipe.modifiers
    )
    estimate = recipe(plan)
    equation = replace(plan.equations[-1], variation=estimate.posterior.variation)
    totals = _totals(equation, estimate, settings, table)
    stage = estimate.first_stage
    instruments, predictions = (
        np.empty((0, c.shape[1])) for c in (stage.instruments, stage.predictions)
    )
    stage = replace(stage, instruments=instruments, predictions=predictions)
    fit = Fit(table.sample, settings, replace(estimate, first_stage=stage), totals)
    return Analysis(fit, local.runtime)


def _totals(
    equation: PartitionedEquation, estimate: Estimate, settings: Settings, table: Partitions
) -> Totals:
    """The average effects, linear fits and tests, in one pass: a saved fit cannot go back."""
    moments, posterior, sample = equation.moments, estimate.posterior, table.sample
    values = [two_values(column) for column in sample.treatment.T]
    conventional = settings.dependence(sample, conventional=True)
    projection = equation.projection.without_added()
    if sample.modifiers is not None:
        scaling = Scaling.of(sample.modifiers)
        lines = equation.by_row("modifiers", lambda x, modifiers, _: scaling(modifiers))
        projection = Projection.of(moments, equation.controls[:, : sample.controls.shape[1]])
        projection = projection.extended(projection.orthonormalize(lines))
    linear = replace(equation, projection=projection, dependence=conventional)
    effects = partial(_effects, posterior, values, moments.nobs)
    slopes = posterior.mean_coefficients()[0][posterior.varying.stop :]

    def measure() -> dict[str, Any]:
        return {
            "mean_square": moments.mean_square(
                equation.errors(posterior) - equation.controls @ slopes
            ),
            "effects": moments.total(effects),
            "tests": {
                name: test(equation, estimate, settings)
                for name, test in SPECIFICATION_TESTS.items()
            },
            "anderson_rubin": AndersonRubin.of(equation, estimate.first_stage),
            "margin": Margin.of(equation, estimate.first_stage, equation.errors(posterior)),
            "regressions": LinearFits.of(linear, nested=estimate.first_stage.nested),
            "absorbed_levels": () if table.absorbed is None else table.absorbed.effects.counts,
        }

    return Totals(
        moments.nobs, equation.sandwich.units, moments.effective_units, **moments.batch(measure)
    )


def _effects(
    posterior: Posterior, values: list[tuple[float, float] | None], nobs: int, batch: Batch
) -> Functionals:
    return average_effects(posterior, batch.curve_inputs, batch.weights / nobs, values)
