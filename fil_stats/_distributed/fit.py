"""The default method over partitions."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._first_stage.crossfit import Learned, mean_scores
from .._first_stage.record import FirstStageFit, record_first_stage
from .._first_stage.screening import Instruments, screen
from .._fit import Fit, Totals
from .._learners import resolve_learner
from .._methods.choose import check_folds
from .._methods.crossfit import check_order
from .._methods.recipe import Settings
from .._posterior import Functionals, Points, Posterior
from .._results.effects import average_effect, two_values
from .._runtime import Runtime
from .._second_stage.priors import build_candidates
from .._types import Floats
from .columns import Trained, train
from .frame import SummedFrame
from .structural import fit_from_sums
from .sums import RowSums
from .table import Batch, Folds, PartitionedTable

_MAX_CLASSICAL_COLUMNS = 1_000


def fit_partitions(
    table: PartitionedTable, settings: Settings, learner: Any, runtime: Runtime
) -> Fit:
    sample = table.sample
    _check_settings(settings, sample.instruments.shape[1])
    check_folds(sample, settings)
    rng = np.random.default_rng(settings.seed)
    folds = Folds.balanced(table.unit_keys, settings.folds, rng)
    labels = folds(table.unit_keys)
    trained = train(sample, labels, settings, resolve_learner(learner), rng, runtime)
    candidates = build_candidates(
        trained.frame, settings.kernels, settings.trend, trained.instruments
    )

    sums = RowSums(table, folds, trained.columns, [c.factor for c in candidates])
    frame = SummedFrame.from_sums(sums, trained)
    first_stage = partial(_first_stage, trained, settings, len(sample.names.instruments))
    estimate = fit_from_sums(frame, trained.frame, first_stage, candidates, settings)

    values = [two_values(column) for column in sample.treatment.T]
    squares, *effects = table.sweep(partial(_averages, estimate.posterior, values), folds).sums
    averages = [
        Functionals(linear, features, tuple(np.zeros(1) for _ in features))
        for linear, features in _divided(effects, table.nobs)
    ]
    totals = Totals(
        table.nobs,
        sums.units,
        sums.effective_units,
        float(squares / table.nobs),
        Functionals.stack(averages),
    )
    return Fit(sample, settings, estimate, totals)


def _check_settings(settings: Settings, width: int) -> None:
    if settings.method != "crossfit":
        raise ValueError(
            f"method={settings.method!r} needs the data in memory; with a Dask data frame use "
            "method='crossfit'"
        )
    if settings.folds == 1 and not settings.is_classical:
        raise ValueError(
            "with a Dask data frame, folds=1 is for learner='linear' alone; give 2 or more folds"
        )
    if settings.is_classical and width > _MAX_CLASSICAL_COLUMNS:
        raise ValueError(
            f"with a Dask data frame, folds=1 takes at most {_MAX_CLASSICAL_COLUMNS:,} instrument "
            f"columns, and there are {width:,}; give 2 or more folds"
        )


def _first_stage(
    trained: Trained, settings: Settings, n_instruments: int, frame: SummedFrame
) -> tuple[Instruments, FirstStageFit]:
    """Screen the predictions and measure their strength, over all the rows."""
    layout, unit = trained.columns.layout, np.eye(trained.columns.layout.width)
    targets, predictions = unit[:, layout.targets], unit[:, layout.predictions]
    raw = frame.orthonormalize(unit[:, layout.raw], frame.basis)
    if settings.is_classical:
        predictions = raw @ frame.noise.inner(raw, targets) / frame.noise.nobs
        raw = raw[:, :0]
    name = Counter(predictor.name for predictor in trained.predictors).most_common(1)[0][0]
    scores = mean_scores(trained.predictors)
    # Two rows or clusters make each other's instrument err only if both reach the sample.
    entangled = frame.noise.nobs * trained.frame.noise.units / frame.noise.units
    learned = Learned(predictions, entangled * trained.noise, settings.folds > 1, 1, name, scores)
    instruments = screen(frame, learned, targets, raw)
    stage = record_first_stage(frame, learned, instruments, n_instruments)
    check_order(frame, instruments, settings)
    if settings.is_straight:
        instruments = instruments.head(instruments.straight)
    return instruments, replace(
        stage,
        curved=stage.curved[:0],
        instruments=stage.instruments[:0],
        predictions=stage.predictions[:0],
    )


def _averages(
    posterior: Posterior, values: list[tuple[float, float] | None], batch: Batch
) -> tuple[tuple[Any, ...], None]:
    """Weighted sums of the squared residuals, and of each treatment's effect."""
    x, total = batch.encode("treatment"), batch.weights.sum()
    errors = batch.encode("outcome")[:, 0] - posterior.mean(Points(x, batch.encode("control")))
    effects = (
        average_effect(posterior, x, batch.weights / total, j, each)
        for j, each in enumerate(values)
    )
    parts = [(effect.linear, effect.features) for effect in effects]
    return (batch.weights @ errors**2, *_divided(parts, 1 / total)), None


def _divided(
    effects: list[tuple[Floats, tuple[Floats, ...]]], by: float
) -> list[tuple[Floats, tuple[Floats, ...]]]:
    return [(linear / by, tuple(part / by for part in features)) for linear, features in effects]
