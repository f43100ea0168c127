"""What a first stage predicts, before it is screened."""

from __future__ import annotations

from dataclasses import dataclass

from .._base.types import Floats
from .._moments.equation import Equation
from .._moments.sums import Columns


@dataclass(frozen=True)
class Learned:
    """Predictions of the targets at every row of an equation, orthogonal to its controls."""

    equation: Equation
    predictions: Columns
    targets: Columns
    raw: Columns
    """Orthonormal raw instruments to use beside the predictions, if they are few."""
    noise: Floats
    """The part of ``predictions' W predictions`` that is the learner's estimation error."""
    out_of_fold: bool
    splits: int
    """Zero for leave-one-out predictions."""
    learner: str
    scores: dict[str, float]
    in_sample: Floats | None = None
    """If only a sample of the rows is in memory, its instruments for the treatments."""
    nested: bool = False
    """Whether instruments are nested in clusters, so that rows were left out in their place."""
