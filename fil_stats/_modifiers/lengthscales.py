"""A lengthscale for each modifier, by the marginal likelihood of an ordinary GP regression."""

from __future__ import annotations

from functools import cache

import numpy as np

from .._base.types import Floats, Ints
from .._gp.kernels import RBF, shape_of
from .._gp.lowrank import own_features
from .._gp.support import typical_rows
from .variables import spread_lengthscales

IRRELEVANT = 100.0
"""A lengthscale, in deviations, over which nothing changes."""

_LADDER = np.array([0.0625, 0.09, 0.125, 0.18, 0.25, 0.35, 0.5, 0.7, 1, 1.4, 2, 4, 8, IRRELEVANT])
_START = 10
_COARSE_STEP = 2
_LEADING = 2.0
"""The longest lengthscale for the modifier that matters most. With a longer one, a product kernel
could change its slope only by a variance so large that it also bends wildly."""
_SEARCH_ROWS = 2000
_TOLERANCE = 1e-4
_MAX_RANK = 200
_RATIOS = np.logspace(-4, 5, 28)
_RUNG_PENALTY = 0.3
"""What each step to a shorter lengthscale must gain in log likelihood."""


def learn_lengthscales(
    modifiers: Floats, variables: list[Ints], multipliers: Floats, responses: Floats
) -> Floats:
    """Lengthscales for ``response = multiplier * g(modifiers) + noise``, with g an RBF process.

    Column j of ``responses`` goes with column j of ``multipliers``, or all with its only one.
    The search moves one variable at a time along a ladder, first in long strides.
    """
    spread = spread_lengthscales(modifiers, variables)
    rows = typical_rows(np.hstack([modifiers, responses]), _SEARCH_ROWS)
    # Copies of a row would pass for fine detail.
    whole = np.hstack([modifiers[rows], multipliers[rows], responses[rows]]).astype(np.float32)
    rows = rows[np.unique(whole, axis=0, return_index=True)[1]]
    modifiers, multipliers, responses = modifiers[rows], multipliers[rows], responses[rows]
    pairs = zip(multipliers.T, np.hsplit(responses, multipliers.shape[1]), strict=True)
    problems = [(each / (np.sqrt(np.mean(each**2)) or 1.0), y) for each, y in pairs]

    @cache
    def evidence(rungs: tuple[int, ...]) -> float:
        shape = shape_of(RBF(), spread @ _LADDER[list(rungs)])
        features = own_features(shape, modifiers, _TOLERANCE, _MAX_RANK)
        fit = sum(_log_evidence(features * each[:, None], y) for each, y in problems)
        return fit + _RUNG_PENALTY * sum(rungs)

    last = len(_LADDER) - 1
    best = (_START,) * len(variables)
    for sweep in range(3):
        for j, columns in enumerate(variables):
            nearby = range(max(best[j] - 1, 0), min(best[j] + 1, last) + 1)
            tried = {last, *(nearby if sweep else range(0, last, _COARSE_STEP))}
            # A lengthscale far below the gaps between a discrete modifier's values adds nothing.
            values = np.unique(modifiers[:, columns[0]] / spread[columns[0], j])
            gap = np.diff(values).min(initial=np.inf)
            tried = {best[j], *(rung for rung in tried if _LADDER[rung] > gap / 4)}
            best = max(((*best[:j], rung, *best[j + 1 :]) for rung in sorted(tried)), key=evidence)
    lengths = _LADDER[list(best)]
    if _LEADING < lengths.min() < IRRELEVANT:
        lengths[lengths == lengths.min()] = _LEADING
    return np.asarray(spread @ lengths)


def _log_evidence(design: Floats, responses: Floats) -> float:
    """The log marginal likelihood, with each response's noise and signal variances profiled out."""
    n = len(design)
    values, vectors = np.linalg.eigh(design.T @ design)
    gains = _RATIOS[:, None] / (1 + _RATIOS[:, None] * values.clip(0))
    total = np.sum(responses**2, axis=0) + np.finfo(float).tiny
    left = np.maximum(total - gains @ (vectors.T @ (design.T @ responses)) ** 2, 1e-10 * total)
    log_determinants = np.log1p(_RATIOS[:, None] * values.clip(0)).sum(axis=1, keepdims=True)
    return float(np.sum(np.max(-0.5 * (n * np.log(left) + log_determinants), axis=0)))
