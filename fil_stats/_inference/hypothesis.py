"""The outcome of a test, and the score statistic that all the tests share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import betaincc

from .._base.types import Floats
from .._estimators.records import Estimate
from .._estimators.settings import Settings
from .._first_stage.record import FirstStageFit
from .._first_stage.screening import Instruments
from .._moments.equation import Equation
from .._moments.sandwich import Sandwich
from .._moments.sums import Columns

IN_SAMPLE = "the instruments were learned on the rows that would test them; fit with folds=2"
TOO_WEAK = "the instruments are too weak to estimate the errors"
USED_UP = "the curve uses up all that the instruments say"

MAX_RAW_COLUMNS = 500
MAX_RAW_CELLS = 20_000_000
_MAX_LEAST_SQUARES_CELLS = 100_000_000


@dataclass(frozen=True)
class HypothesisTest:
    """A test's outcome or, when it does not apply, the reason.

    Attributes
    ----------
    name, null
        The test, and its null hypothesis in words.
    statistic, df
        Chi-squared with ``df`` degrees of freedom in large samples. With a ``df`` of 0, the
        largest of several t statistics. NaN when there is a ``reason``.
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
        return f"{head}{name_statistic(self)} = {self.statistic:.4g}, p = {self.pvalue:.4g}"

    __repr__ = __str__


class InapplicableError(Exception):
    """A procedure does not apply to a fit, for the reason given."""


class Scores(NamedTuple):
    """Whitened moments, whose sum of squares is chi-squared under the null."""

    values: Floats
    sandwich: Sandwich
    df: int | None = None
    """By default, their number."""


@dataclass(frozen=True)
class ScoreTest:
    """A test that some scores have mean zero."""

    name: str
    null: str
    scores: Callable[[Equation, Estimate, Settings], Scores]

    def __call__(
        self, equation: Equation, estimate: Estimate, settings: Settings
    ) -> HypothesisTest:
        if estimate.interactions is None:
            return self.declined("it is for a curve without modifiers")
        try:
            return conclude(self.name, self.null, self.scores(equation, estimate, settings))
        except InapplicableError as reason:
            return self.declined(str(reason))

    def declined(self, reason: str) -> HypothesisTest:
        return HypothesisTest(self.name, self.null, reason=reason)


def conclude(name: str, null: str, found: Scores) -> HypothesisTest:
    scores, sandwich, df = found
    if not len(scores):
        return HypothesisTest(name, null, reason="the fit leaves nothing to test")
    if len(scores) >= sandwich.dof:
        count = f"{sandwich.units} independent rows or clusters"
        return HypothesisTest(
            name, null, reason=f"{count} are too few for {len(scores)} restrictions"
        )
    statistic, df = float(scores @ scores), df or len(scores)
    return HypothesisTest(name, null, statistic, score_pvalue(statistic, df, sandwich.dof), df)


def describe_pvalue(pvalue: float) -> str:
    return "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.3f}"


def name_statistic(test: HypothesisTest) -> str:
    return f"chi2({test.df})" if test.df else "largest t"


def score_pvalue(statistic: float, df: int, dof: int) -> float:
    """A score statistic over ``dof`` is an R-squared, which is Beta under normal errors."""
    return float(betaincc(df / 2, (dof - df) / 2, min(statistic / dof, 1.0)))


def orthogonal_complement(columns: Floats) -> Floats:
    """Rows that are orthonormal and annihilate ``columns``."""
    return np.linalg.qr(columns, mode="complete")[0][:, columns.shape[1] :].T


def variance_by_error(
    sandwich: Sandwich, columns: Columns, errors: Columns, learning: Floats
) -> Floats:
    """The joint variance of the moments of ``columns`` with each column of ``errors`` in turn.

    ``learning`` is the learner's share of the columns' cross-products, which counts twice at worst.
    """
    k, m = errors.shape[1], columns.shape[1]
    variance = sandwich.joint_variance([columns] * k, [errors[:, j] for j in range(k)])
    if not learning.any():
        return variance
    size = np.trace(sandwich.moments.inner(columns, columns))
    per_row = np.einsum("aibi->ab", variance.reshape(k, m, k, m)) / size
    return variance + np.kron(per_row, learning)


def combined(variance: Floats, weights: Floats) -> Floats:
    """From `variance_by_error`, the variance of the moments with ``errors @ weights``."""
    mix = np.kron(weights, np.eye(len(variance) // len(weights)))
    return np.asarray(mix @ variance @ mix.T)


def testable_instruments(equation: Equation, stage: FirstStageFit) -> Columns | None:
    """The raw instruments, if they are few enough to be tested one by one."""
    count, plain = equation.n_instruments, stage.least_squares
    if count is None or count > min(
        MAX_RAW_COLUMNS, equation.sandwich.units // (2 if plain else 5)
    ):
        return None
    return equation.raw_instruments(_MAX_LEAST_SQUARES_CELLS if plain else MAX_RAW_CELLS)


def moment_instruments(equation: Equation, estimate: Estimate) -> Instruments:
    """The fit's instruments, with any products of them and functions of the modifiers."""
    assert estimate.interactions is not None
    return estimate.interactions.instruments(equation, estimate.first_stage.own)
