"""The first stage from end to end, over a backend that holds the rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._data.records import Data
from .._gp.lowrank import KernelFactor
from .._learners.protocol import Learner
from .._linalg import SPANNED
from .._moments.equation import Equation, LocalEquation
from .._runtime import Runtime
from .._types import Floats
from .controls import AddedControls
from .crossfit import Learned, cross_fit
from .features import first_stage_features
from .record import FirstStageFit
from .screening import Instruments, screen
from .targets import Targets, build_targets


@dataclass(frozen=True)
class Backend:
    """Rows that are all in memory. Over partitions ``data`` is a sample, and `predict` differs."""

    data: Data
    learner: Learner
    folds: int
    least_squares: bool
    """Whether the learner is the usual regression on all the rows."""
    rng: np.random.Generator
    runtime: Runtime

    def predict(
        self,
        sample: LocalEquation,
        added: AddedControls,
        targets: Targets,
        factors: Sequence[KernelFactor],
    ) -> Learned:
        """Predict the targets at every row. Kernel sums may later be asked for ``factors``."""
        features = first_stage_features(self.data)
        return cross_fit(
            sample, features, targets, self.learner, self.folds, self.rng, self.runtime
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
    backend: Backend,
    sample: LocalEquation,
    factors: Sequence[KernelFactor] = (),
    *,
    for_a_line: bool,
) -> Instrumented:
    """Choose targets and control terms, predict the targets, and screen the predictions."""
    data, plain = backend.data, backend.least_squares
    extra = _extra_treatments(data, backend.folds)
    targets = build_targets(sample, backend.rng, extra, nonlinear=not (plain and for_a_line))
    added = AddedControls(sample.control_scaling)
    if not plain:
        added = AddedControls.select(sample, targets.columns)
    sample = sample.with_added(added(sample.raw_controls))
    _check_treatments_vary(sample, data)
    learned = backend.predict(sample, added, targets, factors)

    def screened() -> tuple[Instruments, FirstStageFit]:
        instruments = screen(learned)
        record = replace(FirstStageFit.of(learned, instruments, added), least_squares=plain)
        return instruments.for_a_line() if for_a_line else instruments, record

    select = learned.equation.moments.defer(screened)
    in_sample = select()[0].columns if learned.in_sample is None else learned.in_sample
    return Instrumented(learned.equation, sample, select, in_sample)


def _extra_treatments(data: Data, folds: int) -> Floats | None:
    if data.extra is None:
        return None
    if data.controls.shape[1] or data.modifiers is not None or folds == 1:
        raise ValueError(
            "method='crossfit' can use first_stage_data only without controls or modifiers, and "
            "with folds of 2 or more; leave it out, or use method='paper'"
        )
    return data.extra.treatment


def _check_treatments_vary(equation: LocalEquation, data: Data) -> None:
    spread = equation.moments.inner(equation.treatments, equation.treatments) / data.nobs
    if (
        equation.projection.dof > equation.projection.n_exogenous
        and np.linalg.eigvalsh(spread)[0] < SPANNED
    ):
        raise ValueError(
            f"treatment {', '.join(map(repr, data.names.treatments))} is a function of the "
            "controls or modifiers, so no instrument can move it on its own; drop the column "
            "that determines it"
        )
