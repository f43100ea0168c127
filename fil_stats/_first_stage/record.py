"""The part of a first stage that outlives the fit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._frame import Frame
from .._types import Floats, Ints
from .crossfit import Learned
from .screening import Instruments
from .strength import Strength, measure_strength


@dataclass(frozen=True)
class FirstStageFit:
    """What the diagnostics need of the first stage. Row arrays follow ``rows``."""

    rows: Ints | None
    """The rows that gave moments, if not all of them."""
    curved: Floats
    instruments: Floats
    instrument_noise: Floats
    raw: int
    straight: int
    predictions: Floats
    """Of the standard treatments and, last, the outcome, given the controls."""
    prediction_noise: Floats
    out_of_fold: bool
    strength: Strength
    splits: int
    learner: str
    scores: dict[str, float]

    @property
    def index(self) -> Ints | slice:
        return slice(None) if self.rows is None else self.rows

    @property
    def is_raw(self) -> bool:
        """Whether a few raw instruments predict the treatments as well as anything learned."""
        return 0 < self.raw == self.straight

    def treatment_predictions(self, frame: Frame) -> Floats:
        """The best prediction of the standard treatments, given the controls."""
        if self.is_raw:
            raw = self.instruments[:, : self.raw]
            return frame.treatments - frame.partial(frame.treatments, raw)
        return self.predictions[:, :-1]


def record_first_stage(
    frame: Frame,
    learned: Learned,
    instruments: Instruments,
    n_instruments: int,
    rows: Ints | None = None,
) -> FirstStageFit:
    kept = [*range(frame.inputs.shape[1]), -1]
    return FirstStageFit(
        rows=rows,
        curved=frame.curved,
        instruments=instruments.columns,
        instrument_noise=instruments.noise,
        raw=instruments.raw,
        straight=instruments.straight,
        predictions=learned.predictions[:, kept],
        prediction_noise=learned.noise[np.ix_(kept, kept)],
        out_of_fold=learned.out_of_fold,
        strength=measure_strength(frame, learned, instruments, n_instruments),
        splits=learned.splits,
        learner=learned.learner,
        scores=learned.scores,
    )
