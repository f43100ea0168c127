"""Values of the curve with their uncertainty: predictions, contrasts and credible balls."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from .._base.options import check_alpha
from .._base.types import Floats
from .._gp.calibration import AnyPosterior, draw_largest_distances
from .._gp.mixture import Mixture
from .._gp.posterior import Points
from .._gp.restricted import Restricted
from .._gp.spline import direction
from .intervals import EffectDistribution

_CACHED_ROWS = 50_000
_Distribution: TypeAlias = Mixture | EffectDistribution


class _Estimates:
    """Posterior distributions, one for each row of ``index``."""

    def __init__(self, index: pd.Index, posterior: AnyPosterior | None = None) -> None:
        self._index = index
        # Under a shape, each row would keep thousands of draws.
        self._cached_rows = _CACHED_ROWS // (10 if isinstance(posterior, Restricted) else 1)

    def _compute(self) -> Iterable[_Distribution]:
        raise NotImplementedError

    @cached_property
    def _mixtures(self) -> list[_Distribution]:
        return list(self._compute())

    def _collect(self, read: Callable[[_Distribution], Floats]) -> Floats:
        mixtures = self._mixtures if len(self._index) <= self._cached_rows else self._compute()
        return np.concatenate([read(mixture) for mixture in mixtures])

    @cached_property
    def predicted_mean(self) -> Floats:
        """The posterior means."""
        return self._collect(lambda mixture: mixture.mean)

    @cached_property
    def se_mean(self) -> Floats:
        """The posterior standard deviations."""
        return self._collect(lambda mixture: mixture.deviation)

    def conf_int(self, alpha: float = 0.05) -> Floats:
        """Pointwise equal-tailed intervals, ``(rows, 2)``."""
        level = check_alpha(alpha)
        return self._collect(lambda mixture: mixture.interval(level))

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """A table of ``mean``, ``mean_se``, ``mean_ci_lower`` and ``mean_ci_upper``."""
        values = np.column_stack([self.predicted_mean, self.se_mean, self.conf_int(alpha)])
        columns = ["mean", "mean_se", "mean_ci_lower", "mean_ci_upper"]
        return pd.DataFrame(values, index=self._index, columns=columns)

    def __repr__(self) -> str:
        return repr(self.summary_frame())


class Prediction(_Estimates):
    """The curve, or its derivative, at some points. Returned by `NPIVResults.get_prediction`."""

    def __init__(self, posterior: AnyPosterior, points: Points, index: pd.Index) -> None:
        super().__init__(index, posterior)
        self._posterior, self._points = posterior, points

    def _compute(self) -> Iterable[_Distribution]:
        posterior = self._posterior
        return (posterior.marginals(posterior.values(block)) for block in self._points.blocks())

    @cached_property
    def _largest_distances(self) -> Floats:
        mean, deviation = self.predicted_mean, self.se_mean
        return draw_largest_distances(self._posterior, self._points, mean, deviation)

    def uniform_band(self, alpha: float = 0.05) -> Floats:
        """A band, ``(rows, 2)``, that holds all points at once with probability ``1 - alpha``."""
        pointwise = self.conf_int(alpha)
        multiplier = np.quantile(self._largest_distances, 1 - alpha)
        reach = max(multiplier, stdtrit(self._posterior.dof, 1 - alpha / 2)) * self.se_mean
        lower = np.minimum(self.predicted_mean - reach, pointwise[:, 0])
        band = np.column_stack([lower, np.maximum(self.predicted_mean + reach, pointwise[:, 1])])
        if isinstance(self._posterior, Restricted) and self._points.derivative is not None:
            band[np.sign(band) * direction(self._posterior.shaped.restriction.shapes) < 0] = 0.0
        return band


class _Effects(_Estimates):
    @property
    def pvalues(self) -> Floats:
        """For each effect, the ``alpha`` at which its interval touches zero."""
        return self._collect(lambda mixture: mixture.pvalue())


class AverageEffect(_Effects):
    """An average of each treatment's effect. Returned by `NPIVResults.average_effect`."""

    def __init__(self, distribution: EffectDistribution, index: pd.Index) -> None:
        super().__init__(index)
        self._distribution = distribution

    def _compute(self) -> Iterable[_Distribution]:
        return [self._distribution]


class Contrast(_Effects):
    """Differences ``f(b) - f(a)``. Returned by `NPIVResults.contrast`."""

    def __init__(
        self, posterior: AnyPosterior, start: Points, end: Points, index: pd.Index
    ) -> None:
        super().__init__(index, posterior)
        self._posterior, self._start, self._end = posterior, start, end

    def _compute(self) -> Iterable[_Distribution]:
        pairs = zip(self._start.blocks(8192), self._end.blocks(8192), strict=True)
        return (self._posterior.marginals(self._posterior.differences(a, b)) for a, b in pairs)


@dataclass(frozen=True, eq=False)
class CredibleBall:
    """The curves within a root mean square distance of the estimate, over some points.

    Attributes
    ----------
    center
        The posterior mean at the points.
    squared_radius
        The ``1 - alpha`` quantile of a posterior curve's mean squared distance from the centre.
    """

    center: Floats = field(repr=False)
    squared_radius: float
    alpha: float

    @property
    def radius(self) -> float:
        """The radius, in the outcome's units."""
        return float(np.sqrt(self.squared_radius))

    def contains(self, values: Any) -> bool:
        """Whether a curve, given by its values at the ball's points, lies in the ball."""
        curve = np.asarray(values, dtype=float)
        if curve.shape not in (self.center.shape, (len(self.center), 1)):
            raise ValueError(
                f"values has shape {curve.shape}; give one for each of the ball's "
                f"{len(self.center)} points"
            )
        if not np.isfinite(curve).all():
            raise ValueError(
                "values has missing or infinite entries; give the curve at every point"
            )
        return bool(np.mean((curve.ravel() - self.center) ** 2) <= self.squared_radius)
