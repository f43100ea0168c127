"""The treatment against what the instruments predict of it."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from scipy.special import stdtrit

from ..._analysis import Analysis
from ..._base.types import Floats, Ints
from ..first_stage import report_first_stage
from .style import COLORS, axes_or_new, finish, percent

_MAX_BINS = 20
_ROWS_PER_BIN = 15


def plot_first_stage(analysis: Analysis, column: int, alpha: float, ax: Axes | None) -> Axes:
    """Means within bins of the prediction, both net of the controls and in the data's units."""
    analysis.rows.require("the plot of the first stage")
    equation, stage = analysis.rows.equation, analysis.estimate.first_stage
    unit = equation.input_scaling.scale[column]
    actual = equation.treatments[:, column] * unit
    predicted = equation.projection.remove(stage.treatment_predictions(equation)[:, column])
    bins = _bins(predicted)
    mass = np.bincount(bins, equation.weights)
    x, y = (np.bincount(bins, equation.moments.weigh(v)) / mass for v in (predicted * unit, actual))
    variance = equation.sandwich.variance(np.eye(len(mass))[bins], actual - y[bins])
    reach = stdtrit(equation.sandwich.dof, 1 - alpha / 2) * np.sqrt(np.diag(variance)) / mass

    ax = axes_or_new(ax)
    (means,) = ax.plot(x, y, "o", color=COLORS[0], markersize=4.5, gid="estimate")
    ax.vlines(x, y - reach, y + reach, color=COLORS[0], linewidth=0.9, gid="interval")
    (diagonal,) = ax.plot(x[[0, -1]], x[[0, -1]], color="0.4", ls="--", lw=0.9, zorder=1)
    legend = [(means, f"Bin mean, {percent(alpha)} interval"), (diagonal, "Equality")]
    names, report = analysis.data.names, report_first_stage(analysis)
    kind = "F of the learned prediction" if report.out_of_fold else "First-stage F"
    title = f"{kind} = {report.f_statistic:,.1f}{' (weak)' * report.is_weak}"
    if len(names.treatments) > 1:
        title += ", for the least moved combination"
    kind = "Out-of-fold" if stage.out_of_fold and not stage.is_raw else "In-sample"
    net = "net of controls" if names.controls or names.absorbed else "centred"
    name = names.treatments[column]
    return finish(ax, [f"{kind} prediction of {name}, {net}"], f"{name}, {net}", legend, title)


def _bins(standard: Floats) -> Ints:
    """Bins of about equal size that keep ties, also those within rounding error, together."""
    values, codes, counts = np.unique(standard.round(10), return_inverse=True, return_counts=True)
    wanted = int(np.clip(len(standard) // _ROWS_PER_BIN, 2, _MAX_BINS))
    if len(values) <= wanted:
        return codes
    middles = (np.cumsum(counts) - counts / 2) / len(standard)
    return np.unique((middles * wanted).astype(np.intp), return_inverse=True)[1][codes]
