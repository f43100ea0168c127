"""The default method: cross-fitted instruments, structural weighting and averaged kernels."""

from __future__ import annotations

from .._first_stage.learning import Backend, learn_instruments
from .._moments.equation import LocalEquation
from .modified import fit_modified
from .priors import factor_kernels, scale_kernels
from .records import Estimate
from .reweighting import fit_reweighted
from .settings import Settings


def fit_default(backend: Backend, settings: Settings) -> Estimate:
    if backend.data.modifiers is not None:
        return fit_modified(backend, settings)
    sample = LocalEquation.of(
        backend.data, settings.dependence(backend.data), backend.runtime.threads
    )
    kernels = factor_kernels(sample, settings.kernels, settings.trend)
    factors = [kernel.factor for kernel in kernels]
    stage = learn_instruments(backend, sample, factors, for_a_line=settings.is_linear)
    priors = scale_kernels(kernels, stage.sample, settings.trend, stage.sample_instruments)
    return Estimate("default", *fit_reweighted(stage, priors, settings))
