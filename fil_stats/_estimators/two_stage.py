"""Two-stage least squares: a line, a linear first stage on all the rows, and no safeguards."""

from __future__ import annotations

from .._first_stage.learning import Plan, learn_instruments
from .._moments.equation import LocalEquation
from .kernel_menu import list_families
from .priors import weigh_kernels
from .records import Estimate
from .reweighting import fit_reweighted
from .settings import Settings


def fit_two_stage(plan: Plan, settings: Settings) -> Estimate:
    dependence = settings.dependence(plan.data, conventional=True)
    sample = LocalEquation.of(plan.data, dependence, plan.runtime.threads)
    families = list_families(sample, ["linear"], settings.trend)
    stage = learn_instruments(plan, sample, [families[0][0].factor], for_a_line=True)
    moved = stage.equation.moments.preview(stage.select)[0].n_linear
    if moved < sample.n_treatments:
        raise ValueError(
            "two-stage least squares needs instruments that move each of the "
            f"{sample.n_treatments} treatment(s) separately, and these move {moved}; add "
            "instruments or drop a treatment"
        )
    priors = weigh_kernels(families, stage.sample, settings)
    return Estimate("2sls", *fit_reweighted(stage, priors, settings, corrects_weak=False))
