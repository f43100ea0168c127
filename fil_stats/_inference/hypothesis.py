"""The outcome of a test, and the score statistic that all the tests share."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincc

from .._fit import PARTITIONED, Fit
from .._linalg import inverse_root
from .._noise import NoiseModel
from .._types import Floats

IN_SAMPLE = "the instruments were learned on the rows that would test them; fit with folds=2"
_MODIFIED = "it is for a curve without modifiers"

_MAX_RAW = 500
_MAX_RAW_CELLS = 20_000_000
_MAX_CLASSICAL_CELLS = 100_000_000


@dataclass(frozen=True)
class HypothesisTest:
    """A test's outcome or, when it does not apply, the reason.

    Attributes
    ----------
    name, null
        The test, and its null hypothesis in words.
    statistic, df
        Chi-squared with ``df`` degrees of freedom in large samples. NaN when there is a ``reason``.
    pvalue
        With a small-sample correction. NaN when there is a ``reason``.
    reason
        Why the test does not apply to this fit, or None.
    """

    name: str
    null: str
    statistic: float = np.nan
    pvalue: float = np.nan
    df: int = 0
    reason: str | None = None

    @property
    def applies(self) -> bool:
        """Whether there is a statistic."""
        return self.reason is None

    def __str__(self) -> str:
        head = f"{self.name}\nH0: {self.null}\n"
        if not self.applies:
            return f"{head}Does not apply: {self.reason}."
        return f"{head}chi2({self.df}) = {self.statistic:.4g}, p = {self.pvalue:.4g}"

    __repr__ = __str__


def out_of_scope(fit: Fit) -> str | None:
    """Why none of the procedures applies to this fit, if that is so."""
    if fit.totals is not None:
        return PARTITIONED
    return None if fit.data.modifiers is None else _MODIFIED


def conclude(name: str, null: str, scores: Floats, noise: NoiseModel) -> HypothesisTest:
    """Test that ``scores``, independent and standard normal under the null, have mean zero."""
    df = len(scores)
    if df >= noise.dof:
        reason = f"{noise.units} independent rows or clusters are too few for {df} restrictions"
        return HypothesisTest(name, null, reason=reason)
    statistic = float(scores @ scores)
    return HypothesisTest(name, null, statistic, score_pvalue(statistic, df, noise.dof), df)


def score_pvalue(statistic: float, df: int, dof: int) -> float:
    """A score statistic over ``dof`` is an R-squared, which is Beta under normal errors."""
    return float(betaincc(df / 2, (dof - df) / 2, min(statistic / dof, 1.0)))


def whitener(noise: NoiseModel, columns: Floats, residuals: Floats, learning: Floats) -> Floats:
    """Maps moments of ``columns`` to independent standard scores.

    ``learning`` is the learner's share of their cross-products, which counts twice at worst.
    """
    variance = noise.variance(columns, residuals)
    return inverse_root(variance + learning * noise.long_run(residuals[:, None])[0, 0]).T


def orthogonal_complement(columns: Floats) -> Floats:
    """Rows that are orthonormal and annihilate ``columns``."""
    return np.linalg.qr(columns, mode="complete")[0][:, columns.shape[1] :].T


def can_use_raw(fit: Fit) -> bool:
    """Whether the raw instruments are few enough to be tested one by one."""
    features, units = fit.data.instruments, fit.frame.noise.units
    if features.ndim != 2:
        return False
    count = int(features.shape[1])
    classical = fit.settings.is_classical
    cells = _MAX_CLASSICAL_CELLS if classical else _MAX_RAW_CELLS
    return count <= min(_MAX_RAW, units // 2 if classical else units // 5) and (
        count * fit.data.nobs <= cells
    )
