"""How much the curve may bend, before the instruments have their say.

A prior that allows an almost straight curve lets the marginal likelihood settle on one whenever the
instruments cannot quite detect a bend, and the intervals are then too narrow. Regressions on the
treatment are biased but precise, and there is no reason for confounding to bend them more than the
causal curve bends. So the prior never expects less bend than they show.
"""

from __future__ import annotations

import numpy as np

from .._first_stage.targets import count_components, curved_components
from .._frame import Frame
from .._types import Floats

_LEAST = 1e-3
_MAX_ROWS = 50_000


def observed_bend(frame: Frame, instruments: Floats) -> float:
    """The root mean square departure from a line, in the outcome's units.

    It is the larger of two regressions' departures: without and with the first-stage error as a
    control. A bend that confounding cancels in the first shows in the second.
    """
    if len(frame.outcome) > _MAX_ROWS:
        rows = np.sort(
            np.random.default_rng(0).choice(len(frame.outcome), _MAX_ROWS, replace=False)
        )
        frame, instruments = frame.take(rows), instruments[rows]
    noise = frame.noise
    line = frame.orthonormalize(frame.treatments, frame.basis)
    bends = curved_components(frame, frame.inputs, count_components(frame))
    bends = frame.orthonormalize(bends, np.hstack([frame.basis, line]))
    moved = instruments @ noise.inner(instruments, frame.treatments)
    control = frame.orthonormalize(moved, np.hstack([frame.basis, line]))
    squares = [(_LEAST * frame.outcome_scale) ** 2]
    for others in (line, np.hstack([line, control])):
        design, response = frame.partial(bends, others), frame.partial(frame.response, others)
        inverse = np.linalg.pinv(noise.inner(design, design), rcond=1e-6)
        coefficients = inverse @ noise.inner(design, response)
        variance = noise.variance(design, response - design @ coefficients)
        chance = np.trace(inverse @ variance @ inverse)
        # Chance alone adds to the sum of squares; at least one coefficient's worth of it stays.
        squares.append(max(coefficients @ coefficients - chance, chance / max(len(inverse), 1)))
    return float(np.sqrt(max(squares)))
