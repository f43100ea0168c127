"""The look that the plots share. Nothing here changes matplotlib's global settings."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes

from ..escaping import printable

# Told apart by colour-blind readers and, through the dashes and markers, in greyscale.
COLORS = ("#0B5394", "#C55A11", "#2E7D5B", "#8E4A8B", "#7F6000")
DASHES = ("solid", (0, (6, 1.5)), (0, (5, 1.5, 1, 1.5)), (0, (2.5, 1.5)), (0, (5, 1, 1, 1, 1, 1)))
MARKERS = ("o", "s", "^", "D", "v")
GREY = "0.3"
_TWO_COLUMN_INCHES = 4.0
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
"""Text properties under which a name with $ or _ is drawn as it is."""


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is None:
        _, ax = plt.subplots(figsize=(6.0, 4.2), layout="constrained")
    return ax


def finish(
    ax: Axes, xlabel: Sequence[str], ylabel: str, legend: Sequence[tuple[Any, str]], title: str = ""
) -> Axes:
    """Label the axes, one line for each part of ``xlabel``, and add the legend."""
    ax.set_xlabel("\n".join(wrapped(line, 70) for line in xlabel), **LITERAL)
    ax.set_ylabel(wrapped(ylabel, 45), **LITERAL)
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize="small")
    for handle, label in legend:  # So that a later ax.legend() keeps these entries.
        (handle[-1] if isinstance(handle, tuple) else handle).set_label(label)
    box = ax.legend(
        [handle for handle, _ in legend],
        ["entry"] * len(legend),  # Set below: matplotlib skips labels that begin with "_".
        title=title or None,
        title_fontsize="small",
        alignment="left",
        loc="upper left",
        ncols=2 if ax.bbox.width / ax.figure.dpi > _TWO_COLUMN_INCHES else 1,
        columnspacing=1.2,
        fontsize="small",
        handlelength=2.6,
        frameon=False,
    )
    for text, (_, label) in zip(box.get_texts(), legend, strict=True):
        text.set(text=wrapped(label, 30), **LITERAL)
    make_room(ax, above=min(box.get_window_extent().height / ax.bbox.height, 0.4))
    return ax


def make_room(ax: Axes, *, above: float = 0.0, below: float = 0.0) -> None:
    """Keep a share of the height clear of the data, unless the caller has fixed the limits."""
    bottom, top = ax.dataLim.intervaly
    height = (top - bottom) / (1 - above - below)
    ax.update_datalim([(0, bottom - below * height), (0, top + above * height)], updatex=False)
    ax.autoscale_view(scalex=False)


def wrapped(text: str, width: int) -> str:
    return textwrap.fill(printable(text), width, max_lines=3, placeholder=" ...")


def percent(alpha: float) -> str:
    return f"{100 * (1 - alpha):g}%"
