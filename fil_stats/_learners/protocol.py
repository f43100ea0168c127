"""What the estimator asks of a first-stage regression algorithm."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from .._base.runtime import Runtime
from .._base.types import Features, Floats, Ints


@dataclass(frozen=True)
class Task:
    """One regression of ``targets`` on ``features[rows]``. A learner may read no other row.

    Every array but ``features`` has one row for each of ``rows``.
    """

    features: Features
    rows: Ints
    targets: Floats
    """``(len(rows), k)``, most important first and scaled by importance, for squared error."""
    seed: int
    weights: Floats | None = None
    groups: Ints | None = None
    """Cluster codes. An inner validation split keeps each cluster whole."""
    controls: Floats | None = None
    """Centred columns that have been regressed out of ``targets`` and will be regressed out of the
    predictions. Linear learners regress them out of the features too."""
    probes: Floats | None = None
    """Fresh GP draws and, last, the outcome: what the validation statistic predicts."""
    holdout: tuple[Ints, Floats] | None = None
    """Further rows and their targets, on which the paper's network (and no other) stops early."""


class Predictor(Protocol):
    """A fitted regression."""

    @property
    def name(self) -> str:
        """The learner that was fitted or, after a choice, the one that won."""

    @property
    def scores(self) -> dict[str, float]:
        """The validation statistic of each learner compared; empty when there was no choice."""

    @property
    def is_slow(self) -> bool:
        """Whether `learner` is too dear for many splits, as a network or a forest is."""

    @property
    def learner(self) -> Learner:
        """What to fit on further splits: after a choice, the candidates still worth trying."""

    def predict(self, features: Features, rows: Ints) -> Floats:
        """Finite predictions ``(len(rows), k)`` of the targets at ``features[rows]``."""


class Learner(Protocol):
    """A regression algorithm."""

    @property
    def name(self) -> str:
        """What summaries and errors call it."""

    def fit(self, tasks: Sequence[Task], runtime: Runtime) -> list[Predictor]:
        """Fit every task. They share ``features``, so they can be fitted together."""
