"""The columns whose sums a fit needs: learned on the sample, and computed at any rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._data import Data
from .._first_stage.bundles import Rows
from .._first_stage.controls import Term, choose_terms, expand_terms
from .._first_stage.crossfit import Splitter
from .._first_stage.screening import FEW_INSTRUMENTS
from .._first_stage.targets import Bends, build_targets, count_components, find_bends
from .._frame import Frame
from .._learners.columns import Scaler
from .._learners.protocol import Learner, Predictor
from .._methods.crossfit import check_treatments_vary
from .._methods.recipe import Settings
from .._posterior import Scaling
from .._runtime import Runtime
from .._types import Features, Floats, Ints
from .table import Batch


@dataclass(frozen=True)
class Layout:
    """Where each kind of column lies. Those before ``targets`` may enter a moment."""

    basis: slice
    raw: slice
    predictions: slice
    targets: slice
    """The standard treatments, their bends and the standard outcome."""

    @classmethod
    def of(cls, *widths: int) -> Layout:
        stops = np.cumsum(widths).tolist()
        return cls(*map(slice, [0, *stops], stops))

    @property
    def width(self) -> int:
        """One last column is kept for the structural residual."""
        return int(self.targets.stop) + 1


@dataclass(frozen=True)
class Columns:
    """Fixed functions of a row, each of about unit size so that their Gram matrix is accurate."""

    layout: Layout
    outcome: Scaling
    inputs: Scaling
    controls: Scaling
    terms: list[Term]
    mixing: Floats
    """Maps a constant, the standard controls and their curved terms to the sample's basis."""
    bends: Bends | None
    raw: Scaler | None
    predictors: list[Predictor]
    """One for each fold, which it never saw."""

    def __call__(self, batch: Batch) -> tuple[Floats, Floats]:
        """The columns, with zeros in the last, and the treatments in their own units."""
        layout, rows = self.layout, np.arange(len(batch.rows))
        treatment, features = batch.encode("treatment"), batch.encode("instrument")
        values = np.zeros((len(rows), layout.width))
        controls = self.controls(batch.encode("control"))
        values[:, layout.basis] = _spanning(controls, self.terms) @ self.mixing
        if self.raw is not None:
            values[:, layout.raw] = self.raw.dense(features, rows)
        if self.predictors:
            values[:, layout.predictions] = self.predictors[batch.fold].predict(features, rows)
        x = self.inputs(treatment)
        bends = [] if self.bends is None else [self.bends(x)]
        values[:, layout.targets] = np.hstack([x, *bends, self.outcome(batch.encode("outcome"))])
        return values, treatment


@dataclass(frozen=True)
class Trained:
    """The columns, and what else the sample showed."""

    columns: Columns
    frame: Frame
    predictors: list[Predictor]
    instruments: Floats
    """The sample's unscreened instruments for the treatments."""
    noise: Floats
    """The covariance of the learners' estimation error at one row."""


def train(
    sample: Data,
    folds: Ints,
    settings: Settings,
    learner: Learner,
    rng: np.random.Generator,
    runtime: Runtime,
) -> Trained:
    """The first stage of a fit in memory, as far as its fitted learners."""
    frame = Frame.of(sample, settings.cov_type, threads=runtime.threads)
    curved = not settings.is_two_stage
    targets = build_targets(frame, rng, curved=curved)
    bends = find_bends(frame, count_components(frame) if curved else 0)
    terms = []
    if not settings.is_classical:
        terms = choose_terms(frame.controls, targets.columns, frame.noise.units)
    frame = frame.with_curved(expand_terms(terms, frame.controls))
    check_treatments_vary(frame, sample)

    features = sample.instruments
    rows = Rows(features, frame.basis, targets.columns, frame.noise.weights, frame.noise.groups)
    splitter = Splitter(rows, targets, settings.folds, rng)
    predictors = learner.fit(splitter.tasks(folds), runtime)
    predicted = splitter.predict(folds, predictors)[:, : frame.n_treatments]

    # Least squares needs no sample: its predictions follow from the raw instruments' sums.
    applied = [] if settings.is_classical else predictors
    keeps_raw = settings.is_classical or features.shape[1] <= FEW_INSTRUMENTS
    k = targets.columns.shape[1]
    columns = Columns(
        Layout.of(frame.basis.shape[1], features.shape[1] * keeps_raw, k * bool(applied), k),
        Scaling.of(sample.outcome[:, None]),
        frame.input_scaling,
        frame.control_scaling,
        terms,
        _mixing(frame, terms),
        bends,
        Scaler.fit(features, np.arange(sample.nobs), by_deviation=True) if keeps_raw else None,
        applied,
    )
    noise = _learning_error(frame, features, applied) if applied else np.zeros((k, k))
    return Trained(columns, frame, predictors, frame.orthonormalize(predicted, frame.basis), noise)


def _learning_error(frame: Frame, features: Features, predictors: list[Predictor]) -> Floats:
    """The jackknife's estimate, from how the folds' learners differ at the same rows."""
    everyone = np.arange(frame.noise.nobs)
    each = np.array([frame.partial(p.predict(features, everyone)) for p in predictors])
    each -= each.mean(axis=0)
    return np.asarray(sum(frame.noise.inner(part, part) for part in each) / len(everyone))


def _spanning(controls: Floats, terms: list[Term]) -> Floats:
    return np.hstack([np.ones((len(controls), 1)), controls, expand_terms(terms, controls)])


def _mixing(frame: Frame, terms: list[Term]) -> Floats:
    """Block triangular, so that the curved terms stay out of the basis's first columns."""
    spanning, straight = _spanning(frame.controls, terms), frame.exogenous.shape[1]
    mixing = np.zeros((spanning.shape[1], frame.basis.shape[1]))
    mixing[:straight, :straight] = np.linalg.lstsq(spanning[:, :straight], frame.exogenous)[0]
    if terms:
        mixing[:, straight:] = np.linalg.lstsq(spanning, frame.basis[:, straight:])[0]
    return mixing
