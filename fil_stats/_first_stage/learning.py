"""The first stage from end to end, wherever the rows are."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from .._base.runtime import Runtime
from .._base.types import Floats, Ints
from .._data.records import Data
from .._gp.lowrank import KernelFactor
from .._learners.auto import Auto
from .._learners.linear import Linear
from .._learners.protocol import Learner
from .._moments.equation import Equation, LocalEquation
from .._moments.sieve import FEW_INSTRUMENTS
from .._moments.sums import Columns
from .._numerics.absorb import FixedEffects, is_nested
from .._numerics.linalg import SPANNED
from .collapsing import TrainingRows, collapse
from .controls import AddedControls
from .crossfit import cross_fit
from .features import first_stage_features
from .folds import Blocking
from .jackknife import has_closed_form, jackknife, jackknife_if_as_good
from .predictions import Learned
from .record import FirstStageFit
from .screening import Instruments, screen
from .splitting import Splitter
from .targets import Targets, build_targets


@dataclass(frozen=True)
class Plan:
    """How to learn instruments. Over partitions ``data`` is a sample, and `predict` differs."""

    data: Data
    learner: Learner
    folds: int
    splits: int | None
    least_squares: bool
    """Whether the learner is the usual regression on all the rows."""
    added: AddedControls
    rng: np.random.Generator
    runtime: Runtime
    refinements: int = field(default=0, kw_only=True)
    """How many coarser fits the instruments have shown to fit badly."""
    rows: Ints | None = field(default=None, kw_only=True)
    """Which of the user's rows ``data`` holds, if not all."""

    def predict(
        self, sample: LocalEquation, targets: Targets, factors: Sequence[KernelFactor]
    ) -> Learned:
        """Predict the targets at every row. Kernel sums may later be asked for ``factors``."""
        if self.least_squares and self.data.absorbed:
            return least_squares(sample, sample.projection.remove(targets.columns))
        blocking, learned, rival = Blocking.of(sample, self.folds), None, None
        has_default_splits = self.folds == 2 and self.splits is None and self.data.extra is None
        if has_default_splits and blocking.independent and has_closed_form(sample):
            if self.learner in (Linear("ridge"), Linear("linear")):
                learned = jackknife(sample, targets.columns, self.learner.name)
            elif isinstance(self.learner, Auto) and (sample.n_instruments or 0) > FEW_INSTRUMENTS:
                rival = partial(jackknife_if_as_good, sample, targets.columns)
        if learned is None:
            features = first_stage_features(self.data, effects_to_sweep(sample, blocking))
            rows = TrainingRows.of(
                sample, features, targets.columns, blocking.blocks * (self.folds > 1)
            )
            rows = rows if self.data.absorbed else collapse(rows, self.rng)
            splitter = Splitter(rows, targets, self.folds, self.rng)
            learned = cross_fit(sample, splitter, self.learner, self.splits, self.runtime, rival)
        return replace(learned, nested=blocking.nested and self.folds > 1)


def least_squares(equation: Equation, targets: Columns) -> Learned:
    """The usual first stage, from the sums of the raw instruments."""
    basis, k = equation.raw_instruments(), targets.shape[1]
    assert basis is not None
    predictions = basis @ (equation.moments.inner(basis, targets) / equation.moments.nobs)
    return Learned(
        equation, predictions, targets, basis[:, :0], np.zeros((k, k)), False, 1, "linear", {}
    )


def effects_to_sweep(equation: LocalEquation, blocking: Blocking) -> FixedEffects | None:
    """Absorbed effects, and dummies whose levels the folds keep whole: no learner can fit those."""
    moments = equation.moments
    unseen = [codes for codes in moments.coded if any(is_nested(codes, b) for b in blocking.blocks)]
    return (
        FixedEffects([*moments.absorbed, *unseen], moments.weights) if unseen else moments.effects
    )


@dataclass(frozen=True)
class Instrumented:
    """An equation with its learned instruments."""

    equation: Equation
    sample: LocalEquation
    """The rows in memory. If that is all of them, it is ``equation`` itself."""
    select: Callable[[], tuple[Instruments, FirstStageFit]]
    """Screens the instruments. It is deferred, so that it can share a pass with other sums."""
    sample_instruments: Floats


def learn_instruments(
    plan: Plan,
    sample: LocalEquation,
    factors: Sequence[KernelFactor] = (),
    *,
    for_a_line: bool,
) -> Instrumented:
    """Choose targets, predict them, and screen the predictions."""
    data, plain = plan.data, plan.least_squares
    extra = None if data.extra is None else data.extra.treatment
    targets = build_targets(sample, plan.rng, extra, nonlinear=not (plain and for_a_line))
    sample = sample.with_terms(plan.added)
    _check_treatments_vary(sample, data)
    learned = plan.predict(sample, targets, factors)

    refined = plan.refinements > 0

    def screened() -> tuple[Instruments, FirstStageFit]:
        instruments = screen(learned, functions=refined or bool(sample.resolution), outcome=refined)
        record = FirstStageFit.of(learned, instruments, plan.added)
        record = replace(record, least_squares=plain, rows=plan.rows)
        return instruments.for_a_line() if for_a_line else instruments, record

    select = learned.equation.moments.defer(screened)
    in_sample = select()[0].columns if learned.in_sample is None else learned.in_sample
    return Instrumented(learned.equation, sample, select, in_sample)


def _check_treatments_vary(equation: LocalEquation, data: Data) -> None:
    spread = equation.moments.inner(equation.treatments, equation.treatments) / data.nobs
    has_more = equation.projection.dof > equation.projection.n_exogenous
    if (has_more or data.modifiers is not None) and np.linalg.eigvalsh(spread)[0] < SPANNED:
        raise ValueError(
            f"treatment {', '.join(map(repr, data.names.treatments))} is a function of the "
            "controls or modifiers, so no instrument can move it on its own; drop the column "
            "that determines it"
        )
