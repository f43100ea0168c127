"""How intervals change because the first stage is itself estimated.

A slope is a ratio of two estimates. In units of its Wald error, a value t is accepted when
``t^2 <= z^2 (1 - 2 rho t / sqrt(F) + t^2 / F)``, where rho is the correlation of the two errors.
That is Fieller's interval, and Anderson and Rubin's for one instrument. It is continuous in F,
leans away from ordinary regression, and is unbounded once F is below ``z^2``.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._base.types import Floats
from .mixture import Mixture


def reach(f_statistic: Floats, rho: Floats, score: Floats | float) -> Floats:
    """The distances to the lower and upper ends, over Wald's, stacked in a new first axis."""
    share = score**2 / np.maximum(f_statistic, np.finfo(float).tiny ** 0.5)
    lean, half = rho * np.sqrt(share), np.sqrt(np.maximum(1 - (1 - rho**2) * share, 0.0))
    return np.where(
        share < 1, np.array([half + lean, half - lean]) / np.maximum(1 - share, 1e-300), np.inf
    )


@dataclass(frozen=True)
class SlopeErrors:
    """For each combination of the treatments, how its slope's error departs from the normal."""

    axes: Floats
    """Orthonormal columns, in the space of ``linear_root``, along which each slope errs."""
    f_statistics: Floats
    correlations: Floats
    widening: Floats
    """The factor that the posterior has along each axis, for the length of the 95% interval."""
    limits: Floats
    """The factor at which the slope would be as uncertain as under its prior."""

    def with_fieller_intervals(self, mixture: Mixture, root: Floats, unbounded: int) -> Mixture:
        """``mixture`` with Fieller's intervals. ``root`` is a root of its covariance."""
        loadings = root @ self.axes
        shares = (loadings / mixture.deviation.clip(1e-300)[:, None]) ** 2
        # A quantity that falls as a slope rises leans the other way.
        signed = replace(self, correlations=self.correlations * np.sign(loadings))
        return replace(mixture, stretch=partial(signed._stretch, shares, unbounded=unbounded))

    def _stretch(self, shares: Floats, score: Floats, unbounded: int) -> Floats:
        """The factors on an interval's lower and upper distances at critical values ``score``.

        ``shares`` has, for each quantity, the part of its variance that lies along each axis. The
        prior bounds them all but the first ``unbounded``, which are infinite if their slope is.
        """
        ends = reach(self.f_statistics, self.correlations, score[:, None])
        ends = np.where(self.limits > 1, ends, np.inf)
        factors = np.minimum(ends, np.maximum(self.limits, self.widening)) / self.widening
        stretch = np.sqrt(np.maximum(1 + np.sum(shares * (factors**2 - 1), axis=2), 0.0))
        is_infinite = np.sum(shares * np.isinf(ends), axis=2) > 0.5
        stretch[is_infinite & (np.arange(len(shares)) < unbounded)] = np.inf
        return np.asarray(stretch)
