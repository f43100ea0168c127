"""The default method: cross-fitted instruments, structural weighting and averaged kernels."""

from __future__ import annotations

from dataclasses import replace

from .._first_stage.learning import Plan, learn_instruments
from .._moments.equation import LocalEquation
from .kernel_menu import list_families
from .modified import fit_modified
from .pilot import choose_resolution
from .priors import weigh_kernels
from .records import Estimate
from .reweighting import fit_reweighted
from .settings import Settings


def fit_default(plan: Plan, settings: Settings) -> Estimate:
    if plan.data.modifiers is not None:
        return fit_modified(plan, settings)
    data = plan.data
    with plan.runtime.steps("Fit", 4) as done:
        sample = LocalEquation.of(data, settings.dependence(data), plan.runtime.threads)
        adjusted = sample.with_terms(plan.added)
        if not settings.is_linear:
            resolution = choose_resolution(adjusted, plan.refinements)
            sample, adjusted = (replace(each, resolution=resolution) for each in (sample, adjusted))
        families = list_families(adjusted, settings.kernels, settings.trend)
        done()
        factors = [kernel.factor for family in families for kernel in family]
        stage = learn_instruments(plan, sample, factors, for_a_line=settings.is_linear)
        done()
        priors = weigh_kernels(families, stage.sample, stage.sample_instruments, settings)
        done()
        return Estimate("default", *fit_reweighted(stage, priors, settings))
