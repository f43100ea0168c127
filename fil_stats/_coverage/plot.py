"""The plot of coverage against the nominal level."""

from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from matplotlib.transforms import ScaledTranslation

_SERIES = {
    "interval_coverage": ("Pointwise intervals", "#0072B2", "o"),
    "band_coverage": ("Uniform band", "#D55E00", "s"),
    "ball_coverage": ("Credible ball", "#009E73", "^"),
    "effect_coverage": ("Average effect", "#CC79A7", "D"),
}
_DODGE_INCHES = 0.065


def plot_coverage(tables: Mapping[float, pd.DataFrame], title: str, ax: Axes | None) -> Axes:
    """Draw the coverage in each level's table, with its simulation error."""
    levels = np.array(list(tables))
    measures = [measure for measure in _SERIES if measure in tables[levels[0]].index]
    if not measures:
        raise ValueError("this study's method gives no uncertainty, so it has no coverage to plot")
    if ax is None:
        _, ax = plt.subplots(figsize=(5.6, 4.4), layout="constrained")
    left = bottom = levels.min() - 0.04
    for place, measure in enumerate(measures):
        label, color, marker = _SERIES[measure]
        mean, lower, upper = np.transpose(
            [table.loc[measure][["mean", "lower", "upper"]] for table in tables.values()]
        )
        # Side by side on the page, so that bars do not hide each other and the data stay exact.
        shift = _DODGE_INCHES * (place - (len(measures) - 1) / 2)
        dodged = ax.transData + ScaledTranslation(shift, 0, ax.figure.dpi_scale_trans)
        ax.vlines(levels, lower, upper, color=color, linewidth=1, transform=dodged)
        ax.plot(levels, mean, marker, color=color, markersize=4.5, label=label, transform=dodged)
        bottom = min(bottom, lower.min() - 0.02)
    ax.plot([0, 1], [0, 1], color="0.5", linestyle="--", linewidth=0.8, label="Nominal", zorder=1)
    ax.set(xlim=(left, 1.02), ylim=(bottom, 1.02), xticks=levels)
    ax.set(xlabel="Nominal level", ylabel="Coverage, with its 95% interval")
    ax.set_title(title, loc="left", fontsize="medium", parse_math=False)
    ax.xaxis.set_major_formatter(lambda level, _: f"{100 * level:g}%")
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.tick_params(labelsize="small")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, fontsize="small")
    return ax
