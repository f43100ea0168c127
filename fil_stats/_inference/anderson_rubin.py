"""A confidence set for a linear effect that holds however weak the instruments are."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.linalg import eigvals
from scipy.special import betainccinv

from .._first_stage.record import FirstStageFit
from .._moments.equation import Equation
from .._types import Floats
from .hypothesis import IN_SAMPLE, combined, score_pvalue, testable_instruments, variance_by_error


@dataclass(frozen=True)
class ConfidenceSet:
    """The linear effects that the Anderson-Rubin test does not reject.

    Attributes
    ----------
    intervals
        Pairs ``(lower, upper)`` whose union is the set. Ends are infinite when the instruments are
        too weak to bound the effect. There are none when every straight line is rejected.
    statistic, pvalue, df
        The test that the effect is zero.
    reason
        Why the set does not apply to this fit, or None.
    """

    alpha: float
    intervals: tuple[tuple[float, float], ...] = ()
    statistic: float = np.nan
    pvalue: float = np.nan
    df: int = 0
    reason: str | None = None

    @property
    def applies(self) -> bool:
        """Whether there is a set."""
        return self.reason is None

    @property
    def is_bounded(self) -> bool:
        """Whether the set applies and has no infinite end."""
        return self.applies and bool(np.isfinite(self.intervals).all())

    def contains(self, effect: float) -> bool:
        """Whether ``effect`` lies in the set."""
        if not self.applies:
            raise ValueError(f"there is no Anderson-Rubin set: {self.reason}")
        return any(lower <= effect <= upper for lower, upper in self.intervals)

    __contains__ = contains

    def __str__(self) -> str:
        if not self.applies:
            return f"Anderson-Rubin set\nDoes not apply: {self.reason}."
        union = " or ".join(f"[{lower:.4g}, {upper:.4g}]" for lower, upper in self.intervals)
        return f"{100 * (1 - self.alpha):g}% Anderson-Rubin set: {union or 'empty'}"

    __repr__ = __str__


@dataclass(frozen=True)
class AndersonRubin:
    """The test that the instruments are unrelated to ``y - b x``, for every b and every level."""

    moments: Floats
    """Of the instruments with the standard outcome, and then with the standard treatment."""
    variance: Floats
    dof: int
    unit: float
    """A standard slope of 1, in the data's units."""

    @classmethod
    def of(cls, equation: Equation, stage: FirstStageFit) -> AndersonRubin | str:
        """The test, or the reason that there is none."""
        if equation.n_treatments > 1:
            return "the set is for one treatment"
        inner, learning = equation.moments.inner, 0.0
        if stage.is_raw:
            columns = stage.instruments[:, : stage.n_raw]
        elif stage.out_of_fold:
            columns, learning = stage.predictions[:, :1], float(stage.prediction_noise[0, 0])
            if not learning and stage.rows is None and stage.strength.is_weak:
                learning = float(inner(columns, columns)[0, 0])
        elif (columns := testable_instruments(equation, stage)) is None:
            return IN_SAMPLE
        # The null fixes the slope, so it costs no degree of freedom.
        sandwich = replace(equation.sandwich, parameters=equation.projection.dof)
        if not 0 < (m := columns.shape[1]) < sandwich.dof:
            return "too few independent rows or clusters"
        scale = equation.outcome_scale
        pair = equation.moments.stack([equation.response / scale, equation.treatments])
        variance = variance_by_error(sandwich, columns, pair, learning * np.eye(m))
        unit = scale / float(equation.input_scaling.scale[0])
        return cls(inner(columns, pair).T.ravel(), variance, sandwich.dof, unit)

    def statistic(self, slope: float) -> float:
        weights = np.array([1.0, -slope])
        moments = weights @ self.moments.reshape(2, -1)
        return float(moments @ np.linalg.lstsq(combined(self.variance, weights), moments)[0])

    def invert(self, alpha: float) -> ConfidenceSet:
        """The effects that it does not reject."""
        m = len(self.moments) // 2
        if not self.variance.any():
            return ConfidenceSet(alpha, ((-np.inf, np.inf),), 0.0, 1.0, m)
        critical = self.dof * float(betainccinv(m / 2, (self.dof - m) / 2, alpha))
        ends = _boundary(critical * self.variance - np.outer(self.moments, self.moments))
        accepted = _accepted(ends, self.statistic, critical)
        intervals, at_zero = (
            tuple((self.unit * a, self.unit * b) for a, b in accepted),
            self.statistic(0),
        )
        return ConfidenceSet(alpha, intervals, at_zero, score_pvalue(at_zero, m, self.dof), m)


def _boundary(blocks: Floats) -> list[float]:
    """Real b at which ``Myy - b (Myx + Mxy) + b^2 Mxx`` is singular: a quadratic eigenproblem.

    With ``M = c Var(g) - g g'``, those are the slopes whose statistic equals c.
    """
    m = len(blocks) // 2
    blocks = blocks / np.abs(blocks).max()
    identity, zero = np.eye(m), np.zeros((m, m))
    left = np.block([[zero, identity], [-blocks[:m, :m], blocks[:m, m:] + blocks[m:, :m]]])
    roots = eigvals(left, np.block([[identity, zero], [zero, blocks[m:, m:]]]))
    return sorted(roots[np.isfinite(roots) & (roots.imag == 0)].real.tolist())


def _accepted(
    ends: list[float], statistic: Callable[[float], float], critical: float
) -> list[tuple[float, float]]:
    """Test a point between each pair of ends, and join the stretches that pass."""
    far = 1 + 2 * max(map(abs, ends), default=0.0)
    accepted: list[tuple[float, float]] = []
    for lower, upper in pairwise([-np.inf, *ends, np.inf]):
        if statistic((max(lower, -far) + min(upper, far)) / 2) <= critical:
            joins = bool(accepted) and accepted[-1][1] == lower
            accepted.append((accepted.pop()[0] if joins else lower, upper))
    return accepted
