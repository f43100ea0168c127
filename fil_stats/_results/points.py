"""From a user's new data to points on the curve."""

from __future__ import annotations

from dataclasses import replace
from hashlib import blake2b
from typing import Any

import numpy as np
import pandas as pd

from .._analysis import Analysis
from .._base.options import check_choice
from .._base.warnings import ExtrapolationWarning, warn
from .._base.wording import NEW, Phrase
from .._data.encoder import NewRows
from .._data.images import count_plain, flatten, image_shape, join_images
from .._gp.posterior import Points
from .._inference.effects import two_values
from .._modifiers.variables import MAX_KERNEL_COLUMNS

_FAR = 0.25
"""A point is far outside the data when it passes their range by this share of it."""
_ROUNDING = 1e-9


def locate(analysis: Analysis, new: Any, controls: Any, modifiers: Any) -> tuple[Points, pd.Index]:
    """Encode new rows; with none, the fit's own."""
    data = analysis.data
    if new is None:
        if controls is not None or modifiers is not None:
            raise ValueError(
                f"controls or modifiers were given without {NEW}; give the treatment too"
            )
        analysis.rows.require("the curve at the fit's own rows", "give the rows as new")
        return analysis.rows.points, data.index
    rows = data.encoder.encode(new, controls, join_images(modifiers))
    points = analysis.rows.locate(rows.treatment, rows.controls, rows.modifiers)
    _warn_if_far(analysis, rows)
    return points, rows.index


def differentiate(analysis: Analysis, points: Points, derivative: bool | str) -> Points:
    """Resolve ``derivative``: False, True for the only treatment, or a treatment's name."""
    names = analysis.data.names.treatments
    if isinstance(derivative, bool | np.bool_):
        if not derivative:
            return points
        if len(names) > 1:
            raise ValueError(
                f"derivative=True is ambiguous; name one of the treatments {list(names)}"
            )
        column = 0
    else:
        column = names.index(check_choice("derivative", derivative, names))
    if two_values(analysis.data.treatment[:, column]) and not analysis.settings.is_linear:
        raise ValueError(
            f"treatment {names[column]!r} has two values, so no derivative; use "
            f"{Phrase('contrast()', 'curve_contrast()')}"
        )
    return replace(points, derivative=column)


def pair_up(analysis: Analysis, start: Points, end: Points) -> tuple[Points, Points]:
    """Repeat a single point to match the other side, and hold the controls fixed."""
    count = max(len(start), len(end))
    if min(len(start), len(end)) not in (1, count):
        raise ValueError(f"a has {len(start)} rows and b has {len(end)}; give equally many, or one")
    a, b = (np.repeat(side.inputs, count // len(side), axis=0) for side in (start, end))
    d = analysis.data.treatment.shape[1]
    allowed = _ROUNDING * np.ptp(analysis.rows.points.inputs[:, d:], axis=0)
    if not np.all(np.abs(a - b)[:, d:] <= allowed):
        raise ValueError("a and b have different modifiers; a contrast moves the treatment alone")
    return Points(a), Points(b)


def fingerprint(points: Points) -> bytes:
    controls = b"" if points.controls is None else points.controls.tobytes()
    return blake2b(points.inputs.tobytes() + controls).digest()


def _warn_if_far(analysis: Analysis, rows: NewRows) -> None:
    data = analysis.data
    seen, new, names = data.treatment, rows.treatment, list(data.names.treatments)
    if data.modifiers is not None and rows.modifiers is not None:
        watched = _watched_modifiers(analysis, flatten(data.modifiers).shape[1])
        seen = np.hstack([seen, flatten(data.modifiers)[:, watched]])
        new = np.hstack([new, flatten(rows.modifiers)[:, watched]])
        names += [data.names.modifiers[j] for j in watched]
    low, high = seen.min(axis=0), seen.max(axis=0)
    beyond = np.maximum(low - new, new - high) / np.where(high > low, high - low, np.inf)
    row, column = np.unravel_index(beyond.argmax(), beyond.shape)
    if beyond[row, column] > _FAR:
        warn(
            f"{names[column]!r} = {new[row, column]:g} lies far "
            f"outside the data ({low[column]:g} to {high[column]:g}), where the curve is the "
            "prior's guess",
            ExtrapolationWarning,
        )


def _watched_modifiers(analysis: Analysis, width: int) -> list[int]:
    """Among pixels or very many columns, some value is always new."""
    plain, reduction = count_plain(width, image_shape(analysis.data)), analysis.estimate.reduction
    if plain <= MAX_KERNEL_COLUMNS:
        return list(range(plain))
    return [] if reduction is None else list(reduction.kept)
