"""A confidence set for a linear effect that holds however weak the instruments are."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.linalg import eigvals
from scipy.special import betainccinv

from .._first_stage.screening import raw_instruments
from .._fit import Fit
from .._types import Floats
from .hypothesis import IN_SAMPLE, can_use_raw, out_of_scope, score_pvalue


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
        pieces = " or ".join(f"[{lower:.4g}, {upper:.4g}]" for lower, upper in self.intervals)
        return f"{100 * (1 - self.alpha):g}% Anderson-Rubin set: {pieces or 'empty'}"

    __repr__ = __str__


def anderson_rubin(fit: Fit, alpha: float) -> ConfidenceSet:
    """Invert the test that the instruments are unrelated to ``y - b x``."""
    if reason := out_of_scope(fit):
        return ConfidenceSet(alpha, reason=reason)
    frame, stage = fit.frame, fit.estimate.first_stage
    if frame.treatments.shape[1] > 1:
        return ConfidenceSet(alpha, reason="the set is for one treatment")
    learning = 0.0
    if stage.is_raw:
        columns = stage.instruments[:, : stage.raw]
    elif stage.out_of_fold:
        columns, learning = stage.predictions[:, :1], float(stage.prediction_noise[0, 0])
        if stage.splits == 1 and stage.rows is None and stage.strength.is_weak:
            learning = float(frame.noise.inner(columns, columns)[0, 0])
    elif can_use_raw(fit):
        columns = raw_instruments(frame, fit.data.instruments, stage.rows)
    else:
        return ConfidenceSet(alpha, reason=IN_SAMPLE)
    # The null fixes the slope, so it costs no degree of freedom.
    noise = replace(frame.noise, parameters=frame.noise.parameters - 1)
    m = columns.shape[1]
    if not 0 < m < noise.dof:
        return ConfidenceSet(alpha, reason="too few independent rows or clusters")
    if not columns.any():
        return ConfidenceSet(alpha, ((-np.inf, np.inf),), 0.0, 1.0, m)

    pair = np.column_stack([frame.response / frame.outcome_scale, frame.treatments])
    moments = noise.inner(columns, pair).T.ravel()
    variance = noise.joint_variance([columns, columns], list(pair.T))
    variance += learning * np.kron(noise.long_run(pair), np.eye(m))

    def statistic(slope: float) -> float:
        mix = np.kron([1.0, -slope], np.eye(m))
        return float(mix @ moments @ np.linalg.lstsq(mix @ variance @ mix.T, mix @ moments)[0])

    critical = noise.dof * float(betainccinv(m / 2, (noise.dof - m) / 2, alpha))
    ends = _boundary(critical * variance - np.outer(moments, moments))
    unit = frame.outcome_scale / float(frame.input_scaling.scale[0])
    intervals = tuple((unit * a, unit * b) for a, b in _accepted(ends, statistic, critical))
    at_zero = statistic(0.0)
    return ConfidenceSet(alpha, intervals, at_zero, score_pvalue(at_zero, m, noise.dof), m)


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
