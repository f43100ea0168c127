"""The outcome of a coverage study, and its table."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from .._base.options import check_alpha
from .estimates import simulated_mean
from .replication import column

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DESCRIPTIONS = {
    "error": "Mean squared error",
    "interval_coverage": "Pointwise intervals: coverage",
    "interval_width": "Pointwise intervals: width",
    "band_coverage": "Uniform band: coverage",
    "ball_coverage": "Credible ball: coverage",
    "squared_radius": "Credible ball: squared radius",
    "effect_coverage": "Average effect: coverage",
    "effect_width": "Average effect: interval width",
    "weak": "Share warned of weak instruments",
    "seconds": "Seconds for a fit",
}


@dataclass(frozen=True, eq=False, repr=False)
class CoverageStudy:
    """Error and coverage over simulated data sets, from `coverage_study` or ``check_coverage``.

    Attributes
    ----------
    design : str
        The name of the design.
    n : int
        Rows in each data set.
    alpha : float
        `table` reports the nominal level ``1 - alpha``.
    replications : DataFrame
        One row for each data set. A measure that depends on the level has a column for each,
        such as ``band_coverage_95``. Learners that were compared each have a column for their
        validation statistic, such as ``validation: ridge``.
    levels : tuple of float
        The nominal levels that were recorded.

    Notes
    -----
    ``error`` is the mean squared distance from the true curve at the design's test points.
    ``interval_coverage`` is the share of those points whose interval holds the truth.
    ``band_coverage`` asks the uniform band to hold it at every point in the central 90% of the
    treatment, and ``ball_coverage`` asks the same of the credible ball over the whole range.
    These three use 200 of the points. ``effect_coverage`` is for the average effects in
    ``params``. A method that gives no uncertainty has only ``error`` and ``seconds``.
    """

    design: str
    n: int
    alpha: float
    replications: pd.DataFrame
    levels: tuple[float, ...]

    @property
    def table(self) -> pd.DataFrame:
        """`summary` at the study's own level."""
        return self.summary()

    def summary(self, alpha: float | None = None) -> pd.DataFrame:
        """Each measure's ``mean``, its standard error ``se``, and a 95% interval for it.

        The interval, ``lower`` to ``upper``, shows simulation error. It is Wilson's for the
        measures that are yes or no in each replication, and Student's across replications for
        the others.

        Parameters
        ----------
        alpha : float, optional
            Report the nominal level ``1 - alpha``, which must be one of `levels`.
        """
        level = round(1 - (self.alpha if alpha is None else check_alpha(alpha)), 12)
        if level not in self.levels:
            recorded = ", ".join(f"{1 - each:g}" for each in self.levels)
            raise ValueError(f"alpha is {alpha}; this study recorded {recorded}")
        rows = {
            measure: simulated_mean(self.replications[name])
            for measure in _DESCRIPTIONS
            for name in (measure, column(measure, level))
            if name in self.replications
        }
        return pd.DataFrame(list(rows.values()), pd.Index(rows, name="measure"))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Coverage against the nominal level. Honest uncertainty lies on or above the diagonal.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default.
        """
        from .plot import plot_coverage

        tables = {level: self.summary(1 - level) for level in self.levels}
        return plot_coverage(tables, self._title(), ax)

    def _title(self) -> str:
        return f"{self.design}, n = {self.n:,}, {len(self.replications):,} replications"

    def __repr__(self) -> str:
        level = f"Nominal level {100 * (1 - self.alpha):g}%"
        lines = [
            f"Coverage study: {self._title()}",
            f"{level:<34}{'mean':>9}{'se':>10}  95% interval",
        ]
        for measure, mean, se, lower, upper in self.table.itertuples():
            name, limits = _DESCRIPTIONS[measure], f"{lower:.3g} to {upper:.3g}"
            lines.append(f"{name:<34}{mean:>9.3g}{se:>10.2g}  {limits}")
        return "\n".join(lines)
