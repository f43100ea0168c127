"""Fit again at a finer resolution while the instruments predict the residuals."""

from __future__ import annotations

from collections.abc import Callable

from .._fit import Fit
from .._inference.lack_of_fit import fits_badly

_ROUNDS = 2


def refine(fit: Fit, refit: Callable[[int], Fit]) -> Fit:
    """``refit`` takes the number of refinements. One that does not fit better is discarded."""
    can_refine = fit.estimate.estimator == "default" and not fit.settings.is_linear
    for refinements in range(1, 1 + _ROUNDS * can_refine):
        if not fits_badly(before := fit.test("lack_of_fit")):
            break
        after = (finer := refit(refinements)).test("lack_of_fit")
        if fits_badly(after) and after.statistic / after.df >= before.statistic / before.df:
            break
        fit = finer
    return fit
