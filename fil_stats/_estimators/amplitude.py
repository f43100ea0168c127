"""How much the curve may bend, before the instruments have their say.

A prior that allows an almost straight curve lets the marginal likelihood settle on one whenever the
instruments cannot quite detect a bend, and the intervals are then too narrow. Regressions on the
treatment are biased but precise, and there is no reason for confounding to bend them more than the
causal curve bends. So the prior never expects less bend than they show.
"""

from __future__ import annotations

import numpy as np

from .._linalg import SPANNED
from .._moments.equation import LocalEquation
from .._moments.projection import Projection
from .._types import Floats

_LEAST = 1e-3
_MAX_ROWS = 50_000


def observed_nonlinearity(equation: LocalEquation, instruments: Floats) -> float:
    """The root mean square departure from a line, in the outcome's units.

    It is the larger of two regressions' departures: without and with the first-stage error as a
    control. Curvature that confounding cancels in the first shows in the second.
    """
    equation, rows = equation.subsample(_MAX_ROWS)
    instruments = instruments[rows]
    inner = equation.moments.inner
    line = equation.projection.orthonormalize(equation.treatments)
    given_line = equation.projection.including(line)
    components = equation.nonlinear(equation.n_components)
    nonlinear = given_line.orthonormalize(components)
    control = given_line.orthonormalize(instruments @ inner(instruments, equation.treatments))
    squares = [(_LEAST * equation.outcome_scale) ** 2]
    for others in (line, np.hstack([line, control])):
        design, response = (equation.unexplained(c, others) for c in (nonlinear, equation.response))
        inverse = np.linalg.pinv(inner(design, design), rcond=1e-6)
        coefficients = inverse @ inner(design, response)
        variance = equation.sandwich.variance(design, response - design @ coefficients)
        chance = np.trace(inverse @ variance @ inverse)
        # Chance alone adds to the sum of squares; at least one coefficient's worth of it stays.
        squares.append(max(coefficients @ coefficients - chance, chance / max(len(inverse), 1)))
    # The regressions see what the projection leaves of a curve, and the prior is for all of it.
    whole = Projection(equation.moments, equation.projection.basis[:, :1]).extended(equation.inputs)
    seen, total = (np.trace(inner(*[p.remove(components)] * 2)) for p in (given_line, whole))
    return float(np.sqrt(max(squares) * (total / seen if seen > SPANNED * total else 1.0)))
