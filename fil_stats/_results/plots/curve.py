"""The causal curve or its slope, with its uncertainty and where the data lie."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from numpy.typing import NDArray

from ..._analysis import Analysis
from ..._base.types import Floats
from ..._base.wording import Phrase
from ..._gp.posterior import Points
from ..._inference.effects import two_values
from ..._inference.prediction import Contrast, Prediction
from ..slices import Slices, Variable
from .notes import doubts, leaves_probabilities, reference_label, two_stage_line
from .style import (
    COLORS,
    DASHES,
    GREY,
    LITERAL,
    MARKERS,
    axes_or_new,
    finish,
    make_room,
    percent,
    wrapped,
)
from .unadjusted import FEW_VALUES, unadjusted_curve

_QUANTILES = (0.01, 0.05, 0.25, 0.75, 0.95, 0.99)
_GRID_POINTS = 150
_BINS = 50
_MAX_HELD = 6
_STRIP_HEIGHT = 0.07
_REFERENCES = {"unadjusted": ("x", (0, (1, 1.5))), "linear": ("+", (0, (5, 2)))}


@dataclass(frozen=True, eq=False)
class Request:
    """The arguments of `Results.plot`."""

    kind: str
    alpha: float
    treatment: str | None
    modifier: str | None
    at: Any
    band: bool
    unadjusted: bool
    ax: Axes | None
    linear: bool


@dataclass(frozen=True, eq=False)
class Group:
    """One curve of the plot: its label, and the modifiers' values along it."""

    label: str
    modifiers: NDArray[Any] | None = None


@dataclass(frozen=True, eq=False)
class _Drawn:
    mean: Floats
    interval: Floats | None = None
    band: Floats | None = None

    @property
    def shown(self) -> Floats:
        return self.mean if self.interval is None else self.interval


def plot_curve(
    analysis: Analysis,
    slices: Slices,
    treatment: Variable,
    groups: list[Group],
    held: list[str],
    request: Request,
) -> Axes:
    """Everything is computed before anything is drawn, so an error leaves no empty figure."""
    derivative, alpha = request.kind == "derivative", request.alpha
    if derivative and (treatment.levels or two_values(treatment.values)):
        raise ValueError(
            f"treatment {treatment.name!r} has two values or categories, and so no derivative; "
            f"use {Phrase('kind', 'type')}='curve'"
        )
    values = np.unique(treatment.values)
    discrete = bool(treatment.levels) or len(values) <= FEW_VALUES
    grid = values if discrete else _central_grid(treatment)
    column = treatment.columns.start if derivative else None
    points = [slices.points(treatment, grid, group.modifiers) for group in groups]
    is_step = len(values) == 2
    if is_step:
        curves = [_difference(analysis, each, alpha) for each in points]
    else:
        curves = [_estimate(analysis, replace(p, derivative=column), request) for p in points]
    references = {}
    if request.unadjusted:
        references["unadjusted"] = unadjusted_curve(analysis, slices, treatment, grid, derivative)
    line = two_stage_line(analysis, treatment, grid, derivative) if request.linear else None
    if line is not None:
        references["linear"] = line
    if is_step:
        references = {gid: heights - heights[0] for gid, heights in references.items()}
    is_improper = not (derivative or is_step) and leaves_probabilities(
        analysis, [c.shown for c in curves]
    )
    title = "\n".join(doubts(analysis, treatment, alpha, is_improper))

    ax = axes_or_new(request.ax)
    # Points that share a value stand side by side.
    step = min(np.diff(grid).min() / (len(curves) + 3), np.ptp(grid) / 25) if discrete else 0.0
    shifts = step * (np.arange(len(curves) + 2) - (len(curves) - 1) / 2)
    draw = _draw_points if discrete else _draw_line
    drawn = [draw(ax, grid + shifts[j], c, j, len(curves) > 1) for j, c in enumerate(curves)]
    legend = [(handles[0], group.label) for handles, group in zip(drawn, groups, strict=True)]
    kinds = ("interval", "for all at once") if discrete else ("pointwise interval", "uniform band")
    legend += [
        (h, f"{percent(alpha)} {kind}") for h, kind in zip(drawn[0][1:], kinds, strict=False)
    ]
    for place, (gid, heights) in enumerate(references.items(), len(curves)):
        marker, dashes = _REFERENCES[gid]
        style: dict[str, Any] = {"marker": marker, "ls": "none"} if discrete else {"ls": dashes}
        (drawing,) = ax.plot(grid + shifts[place], heights, color=GREY, lw=1.4, gid=gid, **style)
        legend.append((drawing, reference_label(analysis, gid)))
    for height in (0, 1) if is_improper else (0,) * (derivative or is_step):
        ax.axhline(height, color="0.5", linewidth=0.7, zorder=1.5, gid="zero")
    ax.set_title(title, loc="left", fontsize="small", color=COLORS[1], **LITERAL)

    margin = max(np.diff(grid).min() / 2, np.ptp(grid) / 20) if discrete else 0.0
    ax.set_xlim(grid[0] - margin, grid[-1] + margin)
    if discrete and (treatment.levels or np.diff(grid).min() > np.ptp(grid) / 15):
        ax.set_xticks(grid, [wrapped(treatment.text(value), 16) for value in grid], **LITERAL)
    _draw_strip(ax, treatment, values[(values >= grid[0]) & (values <= grid[-1])])
    if len(held) > _MAX_HELD:
        held = [*held[:_MAX_HELD], f"and {len(held) - _MAX_HELD:,} more usual values"]
    xlabel = [treatment.name, f"(at {', '.join(held)})"] if held else [treatment.name]
    outcome = analysis.data.names.outcome
    ylabel = f"Change in {outcome} per unit of {treatment.name}" if derivative else outcome
    if is_step:
        ylabel = f"Change in {outcome} from {treatment.describe(grid[0])}"
    return finish(ax, xlabel, ylabel, legend)


def _central_grid(treatment: Variable) -> Floats:
    """The central 98% of the rows, or as little as 90% where a tail is long and nearly empty."""
    low, least, first, third, most, high = treatment.quantiles(_QUANTILES)
    fence = 2 * (third - first)
    low, high = np.clip(first - fence, low, least), np.clip(third + fence, most, high)
    if low == high:
        low, high = treatment.values.min(), treatment.values.max()
    return np.linspace(float(low), float(high), _GRID_POINTS)


def _estimate(analysis: Analysis, points: Points, request: Request) -> _Drawn:
    if not analysis.fit.has_uncertainty:
        return _Drawn(analysis.fit.curve.mean(points))
    prediction = Prediction(analysis.fit.posterior, points, pd.RangeIndex(len(points)))
    uniform = prediction.uniform_band(request.alpha) if request.band else None
    return _Drawn(prediction.predicted_mean, prediction.conf_int(request.alpha), uniform)


def _difference(analysis: Analysis, points: Points, alpha: float) -> _Drawn:
    """The curve less its value at the first of two points."""
    if not analysis.fit.has_uncertainty:
        mean = analysis.fit.curve.mean(points)
        return _Drawn(mean - mean[0])
    start = points[np.zeros(2, dtype=np.intp)]
    contrast = Contrast(analysis.fit.posterior, start, points, pd.RangeIndex(2))
    return _Drawn(contrast.predicted_mean, contrast.conf_int(alpha))


def _draw_line(ax: Axes, x: Floats, curve: _Drawn, place: int, crowded: bool) -> list[Any]:
    color, dashes = COLORS[place % len(COLORS)], DASHES[place % len(DASHES)]
    handles: list[Any] = ax.plot(x, curve.mean, color=color, ls=dashes, lw=1.8, gid="estimate")
    shades = (0.16, 0.06) if crowded else (0.22, 0.11)
    ranges = {"interval": curve.interval, "band": curve.band}
    for (name, ends), shade in zip(ranges.items(), shades, strict=True):
        if ends is not None:
            fill = ax.fill_between(x, ends[:, 0], ends[:, 1], color=color, alpha=shade, lw=0)
            fill.set_gid(name)
            handles.append(fill)
    if len(handles) == 3:
        handles[1] = (handles[2], handles[1])  # In the legend too, the band lies underneath.
    return handles


def _draw_points(ax: Axes, x: Floats, curve: _Drawn, place: int, crowded: bool) -> list[Any]:
    color, marker = COLORS[place % len(COLORS)], MARKERS[place % len(MARKERS)]
    handles: list[Any] = ax.plot(x, curve.mean, marker, color=color, ms=6, zorder=3, gid="estimate")
    ranges = {"interval": curve.interval, "band": curve.band}
    for (name, ends), width in zip(ranges.items(), (2.0 if crowded else 2.4, 0.8), strict=True):
        if ends is not None:
            handles.append(ax.vlines(x, ends[:, 0], ends[:, 1], color=color, lw=width, gid=name))
    return handles


def _draw_strip(ax: Axes, treatment: Variable, shown: Floats) -> None:
    """A low histogram along the bottom, under the room that is made for it."""
    low, high = ax.get_xlim()
    if len(shown) <= _BINS:
        inside = np.isin(treatment.values, shown)
        weights = None if treatment.weights is None else treatment.weights[inside]
        mass = np.bincount(np.searchsorted(shown, treatment.values[inside]), weights)
        half = min(0.4 * np.diff(shown).min(initial=np.inf), (high - low) / 50)
        centers, half = shown, max(half, (high - low) / 400)
    else:
        mass, edges = np.histogram(treatment.values, _BINS, (low, high), weights=treatment.weights)
        centers, half = (edges[1:] + edges[:-1]) / 2, 0.45 * (high - low) / _BINS
    bars = [
        [(x - half, 0), (x - half, top), (x + half, top), (x + half, 0)]
        for x, top in zip(centers, _STRIP_HEIGHT * mass / mass.max(), strict=True)
    ]
    strip = PolyCollection(bars, color="0.72", lw=0, transform=ax.get_xaxis_transform(), gid="data")
    ax.add_collection(strip, autolim=False)
    make_room(ax, below=_STRIP_HEIGHT)
