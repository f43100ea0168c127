"""The part of a first stage that outlives the fit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.types import Floats, Ints
from .._moments.equation import Equation
from .._moments.sums import Columns
from .controls import AddedControls
from .predictions import Learned
from .screening import Instruments
from .strength import Strength, measure_strength


@dataclass(frozen=True)
class FirstStageFit:
    """What the diagnostics need of the first stage. Its columns follow ``rows``."""

    instruments: Columns
    instrument_noise: Floats
    n_raw: int
    n_linear: int
    predictions: Columns
    """Of the standard treatments and, last, the outcome, given the controls."""
    prediction_noise: Floats
    out_of_fold: bool
    strength: Strength
    splits: int
    learner: str
    scores: dict[str, float]
    added: AddedControls | Floats
    """The controls' nonlinear terms. A file of version 1 has every added column in their place."""
    least_squares: bool = False
    """Whether it is the usual regression on all the rows, whose overfitting tests allow for."""
    rows: Ints | None = None
    """The rows that gave moments, if not all of them."""
    nested: bool = False
    resolution: int | None = None
    """How many fine components of the treatments were predicted, if the estimator chose that."""

    @classmethod
    def of(cls, learned: Learned, instruments: Instruments, added: AddedControls) -> FirstStageFit:
        kept, resolution = [*range(learned.equation.n_treatments), -1], learned.equation.resolution
        return cls(
            instruments=instruments.columns,
            instrument_noise=instruments.noise,
            n_raw=instruments.n_raw,
            n_linear=instruments.n_linear,
            predictions=learned.predictions[:, kept],
            prediction_noise=learned.noise[np.ix_(kept, kept)],
            out_of_fold=learned.out_of_fold,
            strength=measure_strength(learned, instruments),
            splits=learned.splits,
            learner=learned.learner,
            scores=learned.scores,
            added=added,
            nested=learned.nested,
            resolution=None if resolution is None else resolution.count,
        )

    @property
    def index(self) -> Ints | slice:
        return slice(None) if self.rows is None else self.rows

    @property
    def own(self) -> Instruments:
        return Instruments(self.instruments, self.n_raw, self.n_linear, self.instrument_noise)

    @property
    def is_raw(self) -> bool:
        """Whether a few raw instruments predict the treatments as well as anything learned."""
        return 0 < self.n_raw == self.n_linear

    @property
    def may_overfit(self) -> bool:
        """Whether a learner predicted the rows that it was trained on."""
        return not (self.out_of_fold or self.least_squares)

    def treatment_predictions(self, equation: Equation) -> Columns:
        """The best prediction of the standard treatments, given the controls."""
        if self.is_raw:
            raw = self.instruments[:, : self.n_raw]
            return equation.treatments - equation.unexplained(equation.treatments, raw)
        return self.predictions[:, :-1]
