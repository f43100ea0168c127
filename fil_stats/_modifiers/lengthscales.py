"""A lengthscale for each modifier, by the marginal likelihood of an ordinary GP regression."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np

from .._base.types import Floats
from .._data.dummies import list_variables
from .._gp.kernels import RBF, shape_of
from .._gp.lowrank import own_features
from .._gp.support import typical_rows
from .._numerics.linalg import inverse_root
from .._numerics.scaling import Scaling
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
_HURDLE, _RUNG_PENALTY = 4.0, 0.3
"""What a modifier must gain in log likelihood to count at all, and for each shorter lengthscale."""


def learn_lengthscales(
    modifiers: Floats, responses: Floats, given: Floats, alternatives: Sequence[Floats]
) -> Floats:
    """For ``response = given @ b + multiplier * g(modifiers) + noise``, with g an RBF process.

    Each of the ``alternatives`` holds multipliers, whose evidence adds up, and the best one counts.
    The search moves one variable at a time along a ladder, first in long strides.
    """
    variables = list_variables(modifiers)
    modifiers = Scaling.of(modifiers)(modifiers)
    spread = spread_lengthscales(modifiers, variables)
    rows = typical_rows(np.hstack([modifiers, responses]), _SEARCH_ROWS)
    # Copies of a row would pass for fine detail.
    whole = np.hstack([modifiers[rows], given[rows], responses[rows]]).astype(np.float32)
    rows = rows[np.unique(whole, axis=0, return_index=True)[1]]
    modifiers, given = modifiers[rows], np.column_stack([np.ones(len(rows)), given[rows]])
    given = given @ inverse_root(given.T @ given)
    responses = responses[rows] - given @ (given.T @ responses[rows])
    alternatives = [each[rows] for each in alternatives]

    last = len(_LADDER) - 1

    @cache
    def evidence(rungs: tuple[int, ...]) -> float:
        shape = shape_of(RBF(), spread @ _LADDER[list(rungs)])
        features = own_features(shape, modifiers, _TOLERANCE, _MAX_RANK)
        gains = (
            sum(_log_gain(features * each[:, None], responses, given) for each in multipliers.T)
            for multipliers in alternatives
        )
        fit = max(gains)
        return fit + _RUNG_PENALTY * sum(rungs) + _HURDLE * rungs.count(last)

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


def _log_gain(design: Floats, responses: Floats, given: Floats) -> float:
    """The log marginal likelihood over that of no design, at each response's best variances.

    Uneven noise can pass for fine detail, so this is net of the gain with random signs.
    """
    ratios = _RATIOS[:, None] * len(design) / (np.vdot(design, design) or 1.0)
    design = design - given @ (given.T @ design)
    values, vectors = np.linalg.eigh(design.T @ design)
    responses = responses / np.linalg.norm(responses, axis=0).clip(np.finfo(float).tiny)
    design, values = design @ vectors, values.clip(0)

    def gain(shares: Floats) -> float:
        left = np.maximum(1 - ratios / (1 + ratios * values) @ shares, 1e-10)
        costs = np.log1p(ratios * values).sum(axis=1, keepdims=True)
        return float(np.sum(np.max(-0.5 * (len(design) * np.log(left) + costs), axis=0)))

    return gain((design.T @ responses) ** 2) - gain(design.T**2 @ responses**2)
