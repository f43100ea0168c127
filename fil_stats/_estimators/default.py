"""The default method, in stages: resolve, learn the instruments, weigh the prior, and solve."""

from __future__ import annotations

from dataclasses import replace

from .._first_stage.learning import Instrumented, Plan, learn_instruments
from .._gp.nonlinear import NonlinearBasis
from .._modifiers.interactions import Interactions
from .._modifiers.places import doubt_places
from .._modifiers.prepared import Modifiers
from .._moments.equation import LocalEquation
from .kernel_menu import Family, list_families
from .pilot import choose_resolution
from .priors import weigh_kernels
from .records import Estimate
from .reweighting import fit_reweighted
from .settings import Settings
from .varying import Changes


def fit_default(plan: Plan, settings: Settings, modifiers: Modifiers | None = None) -> Estimate:
    """With ``modifiers``, the plan's data are those that they have prepared."""
    with plan.runtime.steps("Fit", 4) as done:
        sample = LocalEquation.of(plan.data, settings.dependence(plan.data), plan.runtime.threads)
        piloted, changes = sample.with_terms(plan.added), None
        if modifiers is not None and modifiers.lengthscales is not None:
            changes = Changes.of(piloted, modifiers.lengthscales)
            piloted = changes.given_slopes
        if not settings.is_linear:
            functions = None if changes is None else changes.functions
            resolution = choose_resolution(piloted, plan.refinements, functions)
            sample, piloted = (replace(each, resolution=resolution) for each in (sample, piloted))
        families = list_families(piloted, settings.kernels, settings.trend)
        done()
        factors = [kernel.factor for family in families for kernel in family]
        stage = learn_instruments(plan, sample, factors, for_a_line=settings.is_linear)
        done()
        priors = weigh_kernels(families, piloted, settings)
        interactions = Interactions()
        if changes is not None:
            stage, interactions = _vary(stage, changes, _bends(sample, families, settings))
        done()
        balances = interactions != Interactions()
        posterior, table, record = fit_reweighted(stage, priors, settings, balances=balances)
        posterior = doubt_places(posterior, stage.sample)
        return Estimate("default", posterior, table, record, modifiers, interactions)


def _bends(
    equation: LocalEquation, families: list[Family], settings: Settings
) -> NonlinearBasis | None:
    """The shapes that may change beside the slope: under given kernels, only those they allow."""
    if equation.resolution is None:
        return None
    basis = equation.resolution.basis
    if settings.kernels is not None:
        factors = (kernel.factor for family in families for kernel in family)
        basis = NonlinearBasis.of(equation.support, max(factors, key=lambda each: each.rank))
    count, points = equation.resolution.count, equation.support.typical_points
    return basis.leading(count, points) if basis.size else None


def _vary(
    stage: Instrumented, changes: Changes, bends: NonlinearBasis | None
) -> tuple[Instrumented, Interactions]:
    """The stage with the curve's variation, and with the products that measure it."""
    own, record = selected = stage.equation.moments.batch(stage.select)
    variation, interactions = changes.weigh(replace(stage, select=lambda: selected), own, bends)
    equation = replace(stage.equation, variation=variation)
    instruments = interactions.instruments(equation, own)
    sample = equation if isinstance(equation, LocalEquation) else stage.sample
    stage = replace(stage, equation=equation, sample=sample, select=lambda: (instruments, record))
    return stage, interactions
