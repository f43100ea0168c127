"""Means over replications, with their simulation error."""

import numpy as np
import pandas as pd

_YES_OR_NO = ("band_coverage", "ball_coverage", "effect_coverage", "weak")


def simulated_mean(values: pd.Series) -> dict[str, float]:
    """A column's mean, standard error and 95% interval. Its name says what it measures."""
    from scipy.stats import t
    from statsmodels.stats.proportion import proportion_confint

    if np.isinf(values).any():  # Some interval was unbounded.
        return {"mean": np.inf, "se": np.nan, "lower": np.nan, "upper": np.inf}
    name, count = str(values.name), int(values.count())
    mean, se = float(values.mean()), float(values.std() / np.sqrt(count))
    if name.startswith(_YES_OR_NO):
        # With several treatments a row is a share of them, for which this errs on the wide side.
        lower, upper = proportion_confint(values.sum(), count, method="wilson")
    else:
        reach = t.ppf(0.975, count - 1) * se
        ceiling = 1 if name.startswith("interval_coverage") else np.inf
        lower, upper = np.clip([mean - reach, mean + reach], 0, ceiling)
    return {"mean": mean, "se": se, "lower": float(lower), "upper": float(upper)}
