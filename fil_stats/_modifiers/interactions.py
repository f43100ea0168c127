"""Instruments for a curve that changes with the modifiers."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._first_stage.screening import Instruments
from .._frame import Frame
from .._types import Floats
from .basis import column_budget, leading_features

_CURVED_SHARE = 4
"""Instruments for bends get this many times fewer interactions than those for slopes."""


def interact(
    frame: Frame, instruments: Instruments, standard: Floats, lengthscales: Floats
) -> Instruments:
    """The instruments, then their products with functions of the modifiers."""
    columns = instruments.columns
    slopes, bends = _moved(frame, instruments), instruments.columns[:, instruments.straight :]
    shares = slopes.shape[1] + bends.shape[1] / _CURVED_SHARE
    count = int(column_budget(frame) / max(shares, 1))
    features = leading_features(standard, np.minimum(lengthscales, 2.0), count)
    products = [each[:, None] * features for each in slopes.T]
    products += [each[:, None] * features[:, : count // _CURVED_SHARE] for each in bends.T]
    stacked = np.hstack([columns[:, :0], *products])
    added = frame.orthonormalize(stacked, np.hstack([frame.basis, columns]))
    padding = (0, added.shape[1])
    return replace(
        instruments,
        columns=np.hstack([columns, added]),
        noise=np.pad(instruments.noise, padding),
        errors=np.pad(instruments.errors, ((0, 0), padding)),
    )


def _moved(frame: Frame, instruments: Instruments) -> Floats:
    """What the instruments predict of each treatment; no columns if they predict nothing."""
    if not instruments.columns.shape[1]:
        return instruments.columns
    return frame.treatments - frame.partial(frame.treatments, instruments.columns)
