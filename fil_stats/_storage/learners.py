"""Learners in a file: the built-in ones by their settings, the user's own by name alone."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NoReturn

from .._learners import MLP, ConvNet


@dataclass(frozen=True)
class UnsavedLearner:
    """Stands in a loaded model for a learner that was the user's own code."""

    name: str

    def fit(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise ValueError(
            f"this model was loaded from a file, which cannot hold its learner ({self.name}) "
            "because that is code. Its results work, but to fit again or check coverage, build "
            "the model from the data with the learner"
        )

    predict = fit


def storable_learner(learner: Any) -> Any:
    """The ``learner`` option, with a placeholder for each part that is code."""
    if isinstance(learner, list | tuple):
        return [storable_learner(item) for item in learner]
    if isinstance(learner, str) or type(learner) in (MLP, ConvNet, UnsavedLearner):
        return learner
    return UnsavedLearner(str(getattr(learner, "__name__", type(learner).__name__)))
