"""Fit again at a finer resolution while the instruments predict the residuals."""

from __future__ import annotations

from collections.abc import Callable

from .._analysis import Analysis
from .._inference.lack_of_fit import fits_badly

_ROUNDS = 2


def refine(analysis: Analysis, refit: Callable[[int], Analysis]) -> Analysis:
    """``refit`` takes the number of refinements. One that does not fit better is discarded."""
    can_refine = analysis.estimate.estimator == "default" and not analysis.settings.is_linear
    for refinements in range(1, 1 + _ROUNDS * can_refine):
        if not fits_badly(before := analysis.test("lack_of_fit")):
            break
        after = (finer := refit(refinements)).test("lack_of_fit")
        if fits_badly(after) and after.statistic / after.df >= before.statistic / before.df:
            break
        analysis = finer
    return analysis
