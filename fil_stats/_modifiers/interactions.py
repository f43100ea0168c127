"""Instruments and priors for a curve that changes with the modifiers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._factoring import Accuracy
from .._first_stage.screening import Instruments
from .._frame import Frame
from .._kernels import RBF, Polynomial, shape_of
from .._second_stage.priors import Candidate, KernelSpec, make_candidate, treatment_lengthscales
from .._types import Floats
from .basis import column_budget, leading_features
from .lengthscales import IRRELEVANT

_ACCURACY = Accuracy(1e-8, 1e-4, 500)
_STRAIGHT = 16.0
"""Over the data, an RBF curve with a lengthscale of this many median distances is a line."""
# Lengthscales for the treatment, in median distances, each with multiples of the modifiers' own.
_GRID = ((1.0, (2.0, np.inf)), (3.0, (1.0, 2.0, np.inf)), (_STRAIGHT, (0.7, 1.0, 1.4, 2.0)))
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


def product_candidates(
    frame: Frame, kernels: Sequence[KernelSpec] | None, trend: str, lengthscales: Floats
) -> list[Candidate]:
    """Kernels on the treatments and modifiers together, with a lengthscale for each column."""
    d = frame.n_treatments
    median = frame.median_distance[:d]
    menu = []
    for spec in kernels or [RBF()]:
        kernel = RBF() if isinstance(spec, str) else spec
        if isinstance(kernel, Polynomial):
            menu.append((kernel, np.ones(frame.inputs.shape[1])))
            continue
        given = treatment_lengthscales(kernel, frame)
        for length, multiples in _GRID[-1:] if spec == "linear" or given is not None else _GRID:
            own = length * median if given is None else given
            menu += [
                (kernel, np.r_[own, np.minimum(m * lengthscales, IRRELEVANT)]) for m in multiples
            ]
    distinct = {(kernel, tuple(lengths)): (kernel, lengths) for kernel, lengths in menu}
    return [
        make_candidate(
            kernel, shape_of(kernel, lengths), frame, trend, _ACCURACY, 1 / len(distinct)
        )
        for kernel, lengths in distinct.values()
    ]


def _moved(frame: Frame, instruments: Instruments) -> Floats:
    """What the instruments predict of each treatment; no columns if they predict nothing."""
    if not instruments.columns.shape[1]:
        return instruments.columns
    return frame.treatments - frame.partial(frame.treatments, instruments.columns)
