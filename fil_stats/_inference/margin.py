"""The effect at the instruments' margin.

With X the instruments' prediction of the treatments, ``(X'x)^-1 X'f`` averages the curve's slope
with most weight where the instruments move the treatment. X is unrelated to the error, so the
outcome can stand in for f. The estimate then rests on neither the prior nor the other moments.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._base.types import Floats
from .._estimators.weak import widened
from .._first_stage.record import FirstStageFit
from .._gp.fieller import SlopeErrors
from .._gp.mixture import Mixture
from .._moments.equation import Equation
from .._moments.sums import Columns
from .regressions import instrumental


@dataclass(frozen=True)
class Margin:
    """For each treatment, per unit of it."""

    estimates: Floats
    root: Floats
    """The covariance is ``root @ root.T``."""
    slope_errors: SlopeErrors
    dof: float
    of_curve: Floats
    """The same average of the fitted curve, which is close unless the curve fits badly."""
    is_learned: bool

    @classmethod
    def of(cls, equation: Equation, stage: FirstStageFit, errors: Columns) -> Margin | None:
        """None unless every slope is identified. ``errors`` are those of the fitted curve."""
        strength, x, inner = stage.strength, equation.treatments, equation.moments.inner
        if not strength.is_identified:
            return None
        moving, noise, is_learned = _moving(equation, stage)
        slopes, covariance = instrumental(equation, moving, noise)
        own, rho = np.zeros((2, len(slopes)))
        for j, direction in enumerate(strength.directions.T):
            instrument = moving @ direction
            pair = equation.moments.stack(
                [equation.response - x @ slopes, (x - moving) @ direction]
            )
            variance = equation.sandwich.variance(pair, instrument) + 1e-300 * np.eye(2)
            own[j] = (
                min(float(inner(instrument, x @ direction)) ** 2, 1e12 * variance[1, 1])
                / variance[1, 1]
            )
            rho[j] = variance[0, 1] / np.sqrt(variance[0, 0]) / np.sqrt(variance[1, 1])
        values, vectors = np.linalg.eigh(covariance)
        root, scale = vectors * np.sqrt(values.clip(1e-300)), equation.input_scaling.scale
        strength = replace(strength, concentration=np.minimum(strength.concentration, own))
        dof = equation.sandwich.dof
        root, slope_errors = widened(
            root, root, strength, rho.clip(-1, 1), dof, equation.outcome_scale
        )
        missed = np.linalg.pinv(inner(moving, x)) @ inner(moving, errors)
        return cls(
            slopes / scale,
            root / scale[:, None],
            slope_errors,
            dof,
            (slopes - missed) / scale,
            is_learned,
        )

    def mixture(self, steps: Sequence[float]) -> Mixture:
        """The distribution of the effects of moving each treatment by its step."""
        means, root = (self.estimates * steps)[:, None], self.root * np.array(steps)[:, None]
        normal = Mixture(np.ones(1), means, np.linalg.norm(root, axis=1, keepdims=True), self.dof)
        return self.slope_errors.with_fieller_intervals(normal, root, len(steps))


def _moving(equation: Equation, stage: FirstStageFit) -> tuple[Columns, Floats, bool]:
    """The instruments' prediction of the standard treatments, its error, and if it is learned.

    A few raw instruments predict as in two-stage least squares, unless that misses most of it.
    """
    inner, nobs, x = equation.moments.inner, equation.moments.nobs, equation.treatments
    raw, best = (inner(stage.instruments[:, :k], x) / nobs for k in (stage.n_raw, stage.n_linear))
    slopes = raw if np.linalg.det(2 * raw.T @ raw) >= np.linalg.det(best.T @ best) else best
    first = slice(len(slopes))
    noise = slopes.T @ stage.instrument_noise[first, first] @ slopes
    is_learned = len(slopes) > stage.n_raw and not stage.least_squares
    return stage.instruments[:, first] @ slopes, noise, is_learned
