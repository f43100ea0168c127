"""The numbers in each plot, for R to draw.

They are read from the Python plot, by the ``gid`` of its parts, so that the two cannot differ.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._analysis import Analysis
from .._base.types import Floats
from .._results.results import Results


def view(analysis: Analysis, **options: Any) -> dict[str, Any]:
    """A table of ``estimates``, a ``reference`` to set them against, and the labels."""
    from matplotlib.figure import Figure

    ax = Results(analysis).plot(**options, ax=Figure().add_subplot())
    parts: dict[str | None, list[Any]] = {}
    for artist in (*ax.lines, *ax.collections):
        parts.setdefault(artist.get_gid(), []).append(artist)
    legend = ax.get_legend()
    assert legend is not None
    labels = [text.get_text() for text in legend.get_texts()]
    tables = []
    for j, line in enumerate(parts["estimate"]):
        table = _points(line).assign(group=labels[j])
        for gid, prefix in (("interval", ""), ("band", "band.")):
            if gid in parts:
                table[[f"{prefix}lwr", f"{prefix}upr"]] = _ends(parts[gid][j])
        tables.append(table)
    drawing = {
        "estimates": pd.concat(tables),
        "discrete": parts["estimate"][0].get_linestyle() == "None",
        "limits": np.array(ax.get_xlim()),
        "xlab": ax.get_xlabel(),
        "ylab": ax.get_ylabel(),
        "title": ax.get_title("left") or legend.get_title().get_text() or None,
    }
    # The first stage's line of equality has no gid.
    lines = [line for gid in ("unadjusted", "linear", None) for line in parts.get(gid, [])]
    if lines:
        drawing["reference"] = pd.concat(
            _points(line).assign(label=line.get_label()) for line in lines
        )
        drawing["marks"] = lines[0].get_linestyle() == "None"
    drawing["rules"] = np.array(
        [line.get_ydata()[0] for line in parts.get("zero", [])], dtype=float
    )
    for strip in parts.get("data", []):
        corners = np.array([path.vertices[1:3].ravel() for path in strip.get_paths()])
        drawing["histogram"] = pd.DataFrame(corners[:, :3], columns=["left", "height", "right"])
    if drawing["discrete"] and "data" in parts:
        names = tuple(label.get_text() for label in ax.get_xticklabels())
        drawing["ticks"] = {"at": np.asarray(ax.get_xticks(), dtype=float), "labels": names}
    return drawing


def _points(line: Any) -> pd.DataFrame:
    return pd.DataFrame(line.get_xydata(), columns=["x", "fit"])


def _ends(collection: Any) -> Floats:
    """The least and greatest height of a ribbon, or of some bars, at each place along the axis."""
    corners = pd.DataFrame(np.vstack([path.vertices for path in collection.get_paths()]))
    return corners.groupby(0)[1].agg(["min", "max"]).to_numpy()
