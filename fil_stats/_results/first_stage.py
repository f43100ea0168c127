"""The first stage, as users see it."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from .._fit import Fit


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
        How many splits into folds were averaged.
    """

    f_statistic: float
    r_squared: float
    is_weak: bool
    out_of_fold: bool
    n_directions: int
    learner: str
    scores: pd.Series
    n_splits: int

    def __str__(self) -> str:
        kind = "out of fold" if self.out_of_fold else "in sample"
        lines = [
            f"First stage: {'weak' if self.is_weak else 'not weak'}",
            f"  F ({kind}): {self.f_statistic:.4g}",
            f"  Partial R-squared: {self.r_squared:.4g}",
            f"  Directions kept: {self.n_directions}",
            f"  Learner: {self.learner}",
            f"  Splits averaged: {self.n_splits}",
        ]
        if len(self.scores):
            lines.append("  Validation statistic (smaller is better):")
            lines += [f"    {name}: {score:.4g}" for name, score in self.scores.items()]
        return "\n".join(lines)

    __repr__ = __str__


def report_first_stage(fit: Fit) -> FirstStage:
    stage = fit.estimate.first_stage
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
    )
