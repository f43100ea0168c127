"""Do the data contradict a shape?"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri, stdtr

from .._base.types import Floats
from .._gp.posterior import Points, Posterior
from .._gp.spline import SHAPES
from .hypothesis import HypothesisTest

_NAME = "Shape test"
LEVEL = 0.05
"""Below this p-value a restricted fit warns."""
_BINS = 32
_DRAWS = 10_000


def _null(shapes: Sequence[str]) -> str:
    return f"the curve is {' and '.join(shapes)}"


def declined_shape_test(shapes: Sequence[str], reason: str) -> HypothesisTest:
    return HypothesisTest(_NAME, _null(shapes), reason=reason)


def shape_test(posterior: Posterior, values: Floats, shapes: Sequence[str]) -> HypothesisTest:
    """The largest t against the shapes, among average slopes over long and short runs of bins.

    The bins divide the treatment's ``values`` evenly. The p-value is for the curve on which the
    most could go wrong by chance: a flat one or, for a bend, a straight one.
    """
    edges = np.unique(np.quantile(values, np.linspace(0.005, 0.995, _BINS + 1), method="nearest"))
    edges = edges if len(edges) > 2 else np.unique([values.min(), *edges, values.max()])
    slopes = np.diff(np.eye(len(edges)), axis=0) / np.diff(edges)[:, None]
    contrasts = np.vstack([_windows(len(slopes), *SHAPES[shape]) for shape in shapes]) @ slopes
    curve = posterior.values(Points(edges[:, None]))
    variances, axes = np.linalg.eigh(posterior.covariance(curve))
    root = axes * np.sqrt(variances.clip(0))
    deviations = np.linalg.norm(contrasts @ root, axis=1)
    varies = deviations > 1e-6 * np.linalg.norm(contrasts, axis=1) * np.sqrt(variances[-1])
    if not varies.any():
        return declined_shape_test(shapes, "this curve cannot bend")

    contrasts = contrasts[varies] / deviations[varies, None]
    statistic = float(np.max(-contrasts @ posterior.marginals(curve).mean))
    tail = float(stdtr(posterior.dof, -statistic))
    noise = np.random.default_rng(0).standard_normal((len(root), _DRAWS))
    exceeded = np.mean(np.max(contrasts @ root @ noise, axis=0) >= -ndtri(tail))
    pvalue = np.clip(max(exceeded, 1 / _DRAWS), tail, len(contrasts) * tail)
    return HypothesisTest(_NAME, _null(shapes), statistic, float(pvalue))


def _windows(count: int, derivative: int, sign: int) -> Floats:
    """Weights on ``count`` slopes: sums over runs or, for a bend, one half less the other."""
    rows, width = [np.zeros((0, count))], count
    while width >= derivative:
        own = np.ones(width) if derivative == 1 else np.sign(np.arange(width) - (width - 1) / 2)
        starts = {*range(0, count - width, max(width // 4, 1)), count - width}
        rows += [np.pad(own, (start, count - width - start))[None] for start in sorted(starts)]
        width //= 2
    return sign * np.vstack(rows)
