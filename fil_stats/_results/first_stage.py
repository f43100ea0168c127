"""The first stage, as users see it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtr

from .._analysis import Analysis
from .._data.records import Names
from .._inference.regressions import LinearStages, Regression


@dataclass(frozen=True, eq=False)
class FirstStage:
    """How well the instruments predict the treatments, given the controls.

    With several treatments the figures are those of the combination that is moved least.

    Attributes
    ----------
    f_statistic
        The F statistic of the learned prediction, out of fold. When that adds nothing to a few raw
        instruments, or with ``folds=1``, it is theirs. It follows ``cov_type``.
    r_squared
        The share of the treatment's variance, net of the controls, that is predicted.
    is_weak
        Whether ``f_statistic`` is below 10.
    out_of_fold
        Whether ``f_statistic`` is that of a learned prediction.
    n_directions
        How many instrument directions were kept. One for each treatment identifies a slope; more
        identify a shape.
    learner
        The learner used; the most frequent, if the choice differed among folds.
    scores
        The validation statistic of each learner compared. Smaller is better.
    n_splits
        How many splits into folds were averaged; 0 for leave-one-out predictions, which need none.
    """

    f_statistic: float
    r_squared: float
    is_weak: bool
    out_of_fold: bool
    n_directions: int
    learner: str
    scores: pd.Series
    n_splits: int
    _analysis: Analysis | None = None

    @property
    def by_treatment(self) -> pd.Series:
        """Sanderson and Windmeijer's F of the raw instruments for each treatment, given the others.

        With one treatment it is the usual first-stage F. Like the three attributes that follow, it
        comes from linear regressions with the controls as written, and follows ``cov_type``. They
        are empty or NaN if the instruments are images, or too many.
        """
        stages, names = self._stages()
        return pd.Series(
            np.nan if stages is None else stages.conditional_f, names.treatments, name="F"
        )

    @property
    def effective_f(self) -> float:
        """Montiel Olea and Pflueger's F; with several treatments, the least given the others."""
        stages, _ = self._stages()
        return np.nan if stages is None else float(stages.effective_f.min())

    @property
    def coefficients(self) -> pd.DataFrame:
        """The instruments' coefficients for the treatment, with 95% intervals and p-values.

        With several treatments the index is (treatment, instrument).
        """
        treatments = self._stages()[1].treatments
        tables = {name: self._table(j) for j, name in enumerate(treatments)}
        return pd.concat(tables) if len(tables) > 1 else tables[treatments[0]]

    @property
    def reduced_form(self) -> pd.DataFrame:
        """The same for the outcome."""
        return self._table(-1)

    def _stages(self) -> tuple[LinearStages | None, Names]:
        assert self._analysis is not None
        regressions = self._analysis.totals.regressions
        return None if regressions is None else regressions.stages, self._analysis.data.names

    def _table(self, row: int) -> pd.DataFrame:
        stages, names = self._stages()
        if stages is None:
            return pd.DataFrame(
                columns=["estimate", "std_err", "lower", "upper", "pvalue"], dtype=float
            )
        found = stages.coefficients
        table = Regression(found.estimates[row], found.errors[row], found.dof).table(
            names.instruments, 0.05
        )
        return table.assign(pvalue=2 * stdtr(found.dof, -np.abs(table.estimate / table.std_err)))

    def __str__(self) -> str:
        kind = "out of fold" if self.out_of_fold else "in sample"
        lines = [
            f"First stage: {'weak' if self.is_weak else 'not weak'}",
            f"  F ({kind}): {self.f_statistic:.4g}",
            f"  Partial R-squared: {self.r_squared:.4g}",
            f"  Directions kept: {self.n_directions}",
            f"  Learner: {self.learner}",
            f"  Splits averaged: {self.n_splits or 'none; one row is left out at a time'}",
        ]
        if len(self.scores):
            lines.append("  Validation statistic (smaller is better):")
            lines += [f"    {name}: {score:.4g}" for name, score in self.scores.items()]
        return "\n".join(lines)

    __repr__ = __str__


def report_first_stage(analysis: Analysis) -> FirstStage:
    stage = analysis.estimate.first_stage
    strength = stage.strength
    weakest = int(strength.f_statistics.argmin())
    return FirstStage(
        f_statistic=float(strength.f_statistics[weakest]),
        r_squared=float(strength.r_squared[weakest]),
        is_weak=strength.is_weak,
        out_of_fold=strength.out_of_fold,
        n_directions=stage.instruments.shape[1],
        learner=stage.learner,
        scores=pd.Series(stage.scores, name="validation statistic", dtype=float),
        n_splits=stage.splits,
        _analysis=analysis,
    )
