"""The variances of the candidate kernels, and their prior weights."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from scipy.special import logsumexp, softmax

from .._gp.lowrank import KernelFactor
from .._linalg import residualize
from .._moments.equation import LocalEquation
from .._moments.solve import NEGLIGIBLE_WEIGHT, KernelPrior
from .._types import Floats
from .kernel_menu import Family
from .pilot import Pilot
from .settings import Settings

_LEAST = 2.0
"""The smallest amplitude, in standard errors of one of the pilot's coefficients."""
_RANGE = 8.0
"""The largest amplitude is this many deviations of the outcome."""
_TRUST = 0.75
"""The power on the pilots' likelihood. Below 1, it leaves room for what confounding hides."""
_FAMILY_TRUST = 0.2
"""A further power between families, since a kink looks smooth until the rows are very many."""


def weigh_kernels(
    families: Sequence[Family],
    equation: LocalEquation,
    settings: Settings,
    pilots: Callable[[], list[Pilot]],
) -> list[KernelPrior]:
    """Each family's share, spread over its kernels and variances by the pilots' likelihood.

    An amplitude is how far a curve departs from its unpenalised part, over the data. The
    instruments alone would settle on a small one whenever they could not quite detect a bend.
    Kernels that were given have equal shares.
    """
    pilots = cache(pilots)
    variances, evidence = zip(
        *(_candidates(family, equation, settings.trend, pilots) for family in families), strict=True
    )
    totals = np.array([logsumexp(each, b=1 / each.size) for each in evidence])
    shares = softmax(_FAMILY_TRUST * totals * (settings.kernels is None))
    return [
        KernelPrior(each.label, each.factor, own, weights.clip(np.finfo(float).tiny))
        for family, grids, logs, share in zip(families, variances, evidence, shares, strict=True)
        for each, own, weights in zip(family, grids, share * softmax(logs), strict=True)
        if weights.max() > NEGLIGIBLE_WEIGHT
    ]


def _candidates(
    family: Family, equation: LocalEquation, trend: str, pilots: Callable[[], list[Pilot]]
) -> tuple[list[Floats], Floats]:
    """Each kernel's variances, and a row of their tempered log likelihoods."""
    if (kernel := family[0].kernel) is None or kernel.variance is not None:
        variances = [np.array([0.0 if kernel is None else kernel.variance])] * len(family)
    else:
        squares = _amplitudes(equation, trend, pilots()[0].error) ** 2
        variances = [squares / _departure(each.factor, equation, trend) for each in family]
    evidence = np.zeros((len(family), len(variances[0])))
    for pilot in pilots() if evidence.size > 1 else ():
        if len(pilot.coefficients):
            factors = [each.factor for each in family]
            evidence += pilot.log_evidence(factors, variances) / len(pilots())
    return variances, _TRUST * evidence


def _amplitudes(equation: LocalEquation, trend: str, error: float) -> Floats:
    """They double. A kernel that must also carry the slope, or the level, starts larger."""
    level = equation.outcome.mean() if trend == "none" else 0.0
    scale = float(np.hypot(equation.outcome_scale, level))
    least = _LEAST * error if trend == "linear" else scale / _RANGE
    return np.asarray(least * 2.0 ** np.arange(max(np.log2(_RANGE * scale / least), 1)))


def _departure(factor: KernelFactor, equation: LocalEquation, trend: str) -> float:
    """The mean square by which draws of variance 1 depart from the unpenalised part."""
    x = equation.inputs[equation.support.typical_rows]
    features = factor.features(x)
    total = np.mean(np.sum(features**2, axis=1))
    unpenalised = [np.ones((len(x), int(trend != "none")))]
    if trend == "linear":
        unpenalised.append(x[:, : equation.n_treatments])
    if equation.n_treatments < x.shape[1]:
        unpenalised.append(equation.projection.exogenous[equation.support.typical_rows])
    features = residualize(np.hstack(unpenalised), features)
    return float(max(np.mean(np.sum(features**2, axis=1)), 1e-5 * total))
