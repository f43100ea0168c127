"""The columns that every partition computes, from functions learned on the sample."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.types import Floats
from .._first_stage.controls import AddedControls
from .._first_stage.features import beside
from .._gp.nonlinear import NonlinearBasis
from .._learners.columns import FeatureScaler
from .._learners.protocol import Predictor
from .._modifiers.prepared import Modifiers
from .._moments.equation import LocalEquation
from .._moments.sieve import InstrumentSieve
from .._numerics.scaling import Scaling
from .batches import Batch
from .levels import LessEffects


@dataclass(frozen=True)
class Spanning:
    """A constant, the standard controls with any modifiers' main effects, and the added terms."""

    scaling: Scaling
    added: AddedControls
    modifiers: Modifiers | None

    def __call__(self, batch: Batch) -> Floats:
        controls = batch.encode("control")
        if self.modifiers is not None:
            controls = self.modifiers.expand(controls, batch.modifiers)[0]
        return self._of(controls)

    def mixing(self, sample: LocalEquation) -> Floats:
        """Block triangular, so that the added terms stay out of the basis's first columns."""
        columns, projection = (
            sample.moments.absorb(self._of(sample.raw_controls)),
            sample.projection,
        )
        mixing, given = np.eye(columns.shape[1], projection.rank), projection.n_exogenous
        exogenous = projection.exogenous[:, 1:]
        mixing[:given, 1:given] = np.linalg.lstsq(columns[:, :given], exogenous)[0]
        if self.added.terms:
            mixing[:, given:] = np.linalg.lstsq(columns, projection.added)[0]
        return mixing

    def _of(self, controls: Floats) -> Floats:
        return np.hstack(
            [np.ones((len(controls), 1)), self.scaling(controls), self.added(controls)]
        )


@dataclass(frozen=True)
class KnownColumns:
    """Fixed functions of a row, each of about unit size so that their Gram matrix is accurate."""

    outcome: Scaling
    inputs: Scaling
    controls: Spanning
    mixing: Floats
    """Maps the columns of ``controls`` to the sample's basis."""
    nonlinear: NonlinearBasis
    n_nonlinear: int
    raw: FeatureScaler | None
    sieve: InstrumentSieve | None
    predictors: list[Predictor]
    """One for each fold, which it never saw. Without them, the predictions are left at zero."""
    n_predictions: int
    within: LessEffects | None
    """Sweeps the features, if the predictors learned from swept ones."""

    @cached_property
    def layout(self) -> dict[str, slice]:
        """Where each kind of column lies. Those before ``inputs`` may enter a moment."""
        widths = {
            "basis": self.mixing.shape[1],
            "raw": 0 if self.raw is None else len(self.raw.mean),
            "sieve": 0 if self.sieve is None else self.sieve.count,
            "predictions": self.n_predictions,
            "inputs": len(self.inputs.center),
            "nonlinear": min(self.n_nonlinear, self.nonlinear.size),
            "outcome": 1,
        }
        stops = np.cumsum(list(widths.values())).tolist()
        return dict(zip(widths, map(slice, [0, *stops], stops), strict=True))

    def __call__(self, batch: Batch) -> Floats:
        rows, features = np.arange(len(batch.rows)), batch.encode("instrument")
        blocks = [self.controls(batch) @ self.mixing]
        if self.raw is not None:
            blocks.append(self.raw.dense(features, rows))
        if self.sieve is not None:
            blocks.append(self.sieve(features))
        if self.predictors:
            features = features if self.within is None else self.within(features, batch.levels)
            features = beside(features, batch.modifiers)
            blocks.append(self.predictors[batch.fold].predict(features, rows))
        else:
            blocks.append(np.zeros((len(rows), self.n_predictions)))
        x = self.inputs(batch.treatment)
        outcome = self.outcome(batch.encode("outcome"))
        return np.hstack([*blocks, x, self.nonlinear(x, self.n_nonlinear), outcome])
