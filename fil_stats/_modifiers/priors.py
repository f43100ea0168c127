"""The candidate priors for a curve that changes with the modifiers.

The marginal quasi-likelihood settles on a straighter curve than the truth whenever the instruments
cannot quite detect a bend, and its intervals are then too narrow. So candidates lose prior weight
if they expect less bend, or less change with the modifiers, than ordinary regressions show.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from .._factoring import Accuracy
from .._frame import Frame
from .._kernels import RBF, Kernel, Polynomial, Shape, shape_of
from .._linalg import residualize
from .._lowrank import factorize
from .._second_stage.amplitude import observed_bend
from .._second_stage.priors import Candidate, KernelSpec, make_candidate, treatment_lengthscales
from .._types import Floats
from .basis import column_budget, leading_features
from .lengthscales import IRRELEVANT

_Grid: TypeAlias = tuple[tuple[float, tuple[float, ...]], ...]

_ACCURACY = Accuracy(1e-9, 1e-4, 500)
# Lengthscales for the treatment, in median distances, each with multiples of the modifiers' own.
# The straightest takes shorter ones than were learned, since a sharp feature is easily missed.
_GRID: _Grid = ((1.0, (1.0, 2.0)), (2.0, (1.0,)), (16.0, (0.7,)))
_LINE: _Grid = ((100.0, (0.7,)),)
"""Over the data, an RBF curve with so long a lengthscale is a line."""
_MARGIN = 1.25
_SHORTFALL_POWER = 16
# Far more bend than observed is unlikely too, but never ruled out.
_ROOM, _FAR, _EXCESS_POWER = 2.5, 6.0, 3


def product_candidates(
    frame: Frame,
    kernels: Sequence[KernelSpec] | None,
    trend: str,
    lengthscales: Floats,
    anchor: float | None,
) -> list[Candidate]:
    """Kernels on the treatments and modifiers together, with a lengthscale for each column."""
    d = frame.n_treatments
    median = frame.median_distance[:d]
    longest = IRRELEVANT * np.maximum(np.ptp(frame.inputs[:, d:], axis=0) / 2, 1.0)
    menu: list[tuple[Kernel, Floats]] = []
    for spec in kernels or [RBF()]:
        kernel = RBF() if isinstance(spec, str) else spec
        if isinstance(kernel, Polynomial):
            menu.append((kernel, np.ones(frame.inputs.shape[1])))
            continue
        given = treatment_lengthscales(kernel, frame)
        grid = _LINE if spec == "linear" or given is not None else _GRID
        if grid is _GRID and lengthscales.min() >= IRRELEVANT:
            grid = _GRID[:-1]  # With no slopes to change, the last would be a mere parabola.
        for length, multiples in grid:
            own = length * median if given is None else given
            menu += [(kernel, np.r_[own, np.minimum(m * lengthscales, longest)]) for m in multiples]
    distinct = {(kernel, tuple(lengths)): (kernel, lengths) for kernel, lengths in menu}
    return [
        make_candidate(
            kernel, shape_of(kernel, lengths), frame, trend, _ACCURACY, 1 / len(distinct), anchor
        )
        for kernel, lengths in distinct.values()
    ]


def observe(
    frame: Frame, instruments: Floats, standard: Floats, lengthscales: Floats
) -> tuple[float, float]:
    """How far regressions depart from a line: by bending, and by slopes that change.

    The frame holds the treatments alone, with the modifiers' main effects among its curved terms.
    """
    count = column_budget(frame) // frame.n_treatments
    features = leading_features(standard, lengthscales, count)
    products = np.hstack([x[:, None] * features for x in frame.inputs.T])
    line = frame.orthonormalize(frame.treatments, frame.basis)
    added = frame.orthonormalize(products, np.hstack([frame.basis, line]))
    explained = np.sum(frame.noise.inner(added, frame.response) ** 2)
    errors = frame.partial(frame.response, np.hstack([line, added]))
    chance = np.trace(frame.noise.variance(added, errors))
    change = np.sqrt(max(explained - chance, chance / max(added.shape[1], 1))) / len(errors)
    frame = frame.with_curved(products)
    return observed_bend(frame, frame.orthonormalize(instruments, frame.basis)), float(change)


def expecting_bend(candidates: list[Candidate], frame: Frame, bend: float) -> list[Candidate]:
    """The candidates, with less prior weight the further they are from expecting ``bend``."""
    x = frame.inputs[frame.typical_rows, : frame.n_treatments]
    line = np.column_stack([np.ones(len(x)), x])
    weighed = []
    for candidate in candidates:
        shape = candidate.factor.shape
        along = Shape(shape.family, shape.lengthscale[: x.shape[1]].copy(), shape.degree)
        features = factorize(along, x, 1e-10, 100).features(x)
        expected = np.sqrt(candidate.variances * np.sum(residualize(line, features) ** 2) / len(x))
        share = np.clip(expected / (_MARGIN * bend), 1e-6, 1.0) ** _SHORTFALL_POWER
        share *= np.clip(expected / (_ROOM * bend), 1.0, _FAR) ** -_EXCESS_POWER
        weighed.append(replace(candidate, prior=candidate.prior * share))
    return weighed
