"""The default method: cross-fitted instruments, structural weighting and averaged kernels."""

from __future__ import annotations

from dataclasses import replace

from .._first_stage.learning import Backend, learn_instruments
from .._moments.equation import LocalEquation
from .kernel_menu import list_families
from .modified import fit_modified
from .pilot import choose_resolution
from .priors import weigh_kernels
from .records import Estimate
from .reweighting import fit_reweighted
from .settings import Settings


def fit_default(backend: Backend, settings: Settings) -> Estimate:
    if backend.data.modifiers is not None:
        return fit_modified(backend, settings)
    data = backend.data
    with backend.runtime.steps("Fit", 4) as done:
        sample = LocalEquation.of(data, settings.dependence(data), backend.runtime.threads)
        adjusted = sample.with_terms(backend.added)
        if not settings.is_linear:
            resolution = choose_resolution(adjusted, backend.refinements)
            sample, adjusted = (replace(each, resolution=resolution) for each in (sample, adjusted))
        families = list_families(adjusted, settings.kernels, settings.trend)
        done()
        factors = [kernel.factor for family in families for kernel in family]
        stage = learn_instruments(backend, sample, factors, for_a_line=settings.is_linear)
        done()
        priors = weigh_kernels(families, stage.sample, stage.sample_instruments, settings)
        done()
        return Estimate("default", *fit_reweighted(stage, priors, settings))
