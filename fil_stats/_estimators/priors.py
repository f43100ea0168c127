"""The variances of the candidate kernels, and their prior weights."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np
from scipy.special import logsumexp, softmax

from .._base.types import Floats
from .._gp.lowrank import KernelFactor
from .._moments.equation import LocalEquation
from .._moments.solve import NEGLIGIBLE_WEIGHT, KernelPrior
from .._numerics.linalg import residualize
from .kernel_menu import Family
from .pilot import Pilot, run_pilot
from .settings import Settings

_RANGE = 8.0
"""The largest amplitude is this many deviations of the outcome."""
ROOM = 1.3
"""The prior has this many times the amplitude that the pilot weighed: shrinkage is a bias."""


def weigh_kernels(
    families: Sequence[Family], equation: LocalEquation, settings: Settings
) -> list[KernelPrior]:
    """Each family's share, spread over its kernels and variances by the pilot's likelihood.

    An amplitude is how far a curve departs from its unpenalised part, over the data. The
    instruments alone would settle on a small one whenever they could not quite detect a bend.
    Kernels that were given have equal shares.
    """
    pilot = cache(partial(run_pilot, equation))
    variances, evidence = zip(
        *(_candidates(family, equation, settings.trend, pilot) for family in families), strict=True
    )
    totals = np.array([logsumexp(each, b=1 / each.size) for each in evidence])
    shares = softmax(totals * (settings.kernels is None))
    return [
        KernelPrior(each.label, each.factor, own, weights.clip(np.finfo(float).tiny))
        for family, grids, logs, share in zip(families, variances, evidence, shares, strict=True)
        for each, own, weights in zip(family, grids, share * softmax(logs), strict=True)
        if weights.max() > NEGLIGIBLE_WEIGHT
    ]


def _candidates(
    family: Family, equation: LocalEquation, trend: str, pilot: Callable[[], Pilot]
) -> tuple[list[Floats], Floats]:
    """Each kernel's variances, and a row of their log likelihoods."""
    if (kernel := family[0].kernel) is None or kernel.variance is not None:
        weighed = variances = [np.array([0.0 if kernel is None else kernel.variance])] * len(family)
    else:
        squares = _amplitudes(equation, trend, pilot().error) ** 2
        weighed = [squares / _departure(each.factor, equation, trend) for each in family]
        variances = [ROOM**2 * each for each in weighed]
    if np.size(variances) == 1 or not len(pilot().coefficients):
        return variances, np.zeros(np.shape(variances))
    sums = pilot().equation.moments.kernel_sums(pilot().columns, [each.factor for each in family])
    return variances, pilot().log_evidence(sums, weighed)


def _amplitudes(equation: LocalEquation, trend: str, error: float) -> Floats:
    """A kernel that must also carry the slope, or the level, starts larger."""
    level = equation.outcome.mean() if trend == "none" else 0.0
    scale = float(np.hypot(equation.outcome_scale, level))
    return doubling(error if trend == "linear" else scale / _RANGE, scale)


def doubling(least: float, scale: float) -> Floats:
    """Amplitudes from ``least`` up, for an outcome whose deviation is ``scale``."""
    return np.asarray(least * 2.0 ** np.arange(max(np.log2(_RANGE * scale / least), 1)))


def _departure(factor: KernelFactor, equation: LocalEquation, trend: str) -> float:
    """The mean square by which draws of variance 1 depart from the unpenalised part."""
    measure = partial(_measure_departure, factor, equation, trend)
    return equation.support.memo.get(("departure", id(factor), trend), measure, factor)


def _measure_departure(factor: KernelFactor, equation: LocalEquation, trend: str) -> float:
    x = equation.support.typical_points
    features = factor.features(x)
    total = np.vdot(features, features) / len(x)
    unpenalised = [np.ones((len(x), int(trend != "none")))]
    if trend == "linear":
        unpenalised.append(x)
    features = residualize(np.hstack(unpenalised), features)
    return float(max(np.vdot(features, features) / len(x), 1e-5 * total))
