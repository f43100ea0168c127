"""Means over replications, with their simulation error."""

from typing import NamedTuple

import numpy as np
import pandas as pd

_YES_OR_NO = ("band_coverage", "ball_coverage", "effect_coverage", "weak")


class SimulatedMean(NamedTuple):
    """A mean, its standard error and its 95% interval."""

    mean: float
    se: float
    lower: float
    upper: float


def simulated_mean(values: pd.Series) -> SimulatedMean:
    """Summarise a column of the replications; its name says what kind of measure it is."""
    from scipy.stats import t
    from statsmodels.stats.proportion import proportion_confint

    if np.isinf(values).any():  # Some interval was unbounded.
        return SimulatedMean(np.inf, np.nan, np.nan, np.inf)
    name, count = str(values.name), int(values.count())
    mean, se = float(values.mean()), float(values.std() / np.sqrt(count))
    if name.startswith(_YES_OR_NO):
        # With several treatments a row is a share of them, for which this errs on the wide side.
        lower, upper = proportion_confint(values.sum(), count, method="wilson")
    else:
        reach = t.ppf(0.975, count - 1) * se
        ceiling = 1 if name.startswith("interval_coverage") else np.inf
        lower, upper = np.clip([mean - reach, mean + reach], 0, ceiling)
    return SimulatedMean(mean, se, float(lower), float(upper))
