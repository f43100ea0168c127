"""One replication: draw a data set, fit it, and compare the fit with the truth."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from time import perf_counter
from typing import Any

import numpy as np

from .._base.types import Floats, Ints
from .._base.warnings import FilStatsWarning
from .._results.results import Results
from .simulated import Simulated, Simulator

LEVELS = (0.5, 0.8, 0.9, 0.95, 0.99)
_POINTS = 200  # bands and balls are simulated, at a cost that grows with the points
_CENTRAL = (0.05, 0.95)

Row = dict[str, float]


def column(measure: str, level: float) -> str:
    """The name under which a measure is recorded at a level, such as ``band_coverage_95``."""
    return f"{measure}_{100 * level:.10g}"


@contextmanager
def quiet() -> Iterator[None]:
    """Hide the package's warnings, which every replication would repeat."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FilStatsWarning)
        yield


def replicate(
    design: Simulator, number: int, seed: int, levels: Sequence[float], options: Mapping[str, Any]
) -> Row:
    """Measure replication ``number``, whose data and draws depend only on it and on ``seed``."""
    for_data, for_fit, for_points = np.random.SeedSequence(seed, spawn_key=(number,)).spawn(3)
    sample = design.sample(for_data)
    fit_seed = int(np.random.default_rng(for_fit).integers(2**31))
    with quiet():
        start = perf_counter()
        results = sample.fit(seed=fit_seed, n_jobs=1, progress=False, **options)
        seconds = perf_counter() - start
        points, modifiers = sample.test_treatment, sample.test_modifiers
        miss = results.predict(points, modifiers=modifiers) - sample.truth(points, modifiers)
        row = {"error": float(np.mean(miss**2)), "seconds": seconds}
        if results.has_uncertainty:
            order = np.random.default_rng(for_points).permutation(len(points))
            row |= _first_stage(results)
            row |= _intervals_and_balls(sample, results, order[:_POINTS], levels)
            row |= _bands(sample, results, order[_is_central(sample)[order]][:_POINTS], levels)
            row |= _effects(sample, results, levels)
    return row


def _first_stage(results: Results) -> Row:
    stage = results.first_stage
    scores = {f"validation: {name}": float(score) for name, score in stage.scores.items()}
    return {"weak": float(stage.is_weak)} | scores


def _intervals_and_balls(
    sample: Simulated, results: Results, rows: Ints, levels: Sequence[float]
) -> Row:
    points, modifiers, truth = _test_points(sample, rows)
    prediction = results.get_prediction(points, modifiers=modifiers)
    row = {}
    for level in levels:
        limits = np.asarray(prediction.conf_int(1 - level))
        ball = results.credible_ball(points, 1 - level, modifiers=modifiers)
        row[column("interval_coverage", level)] = float(_holds(limits, truth).mean())
        row[column("interval_width", level)] = float(np.diff(limits).mean())
        row[column("ball_coverage", level)] = float(ball.contains(truth))
        row[column("squared_radius", level)] = float(ball.squared_radius)
    return row


def _bands(sample: Simulated, results: Results, rows: Ints, levels: Sequence[float]) -> Row:
    points, modifiers, truth = _test_points(sample, rows)
    prediction = results.get_prediction(points, modifiers=modifiers)
    return {
        column("band_coverage", level): float(
            _holds(prediction.uniform_band(1 - level), truth).all()
        )
        for level in levels
    }


def _effects(sample: Simulated, results: Results, levels: Sequence[float]) -> Row:
    truth = sample.average_effect
    if truth is None:
        return {}
    row = {}
    for level in levels:
        limits = np.asarray(results.conf_int(1 - level))[: len(truth)]
        row[column("effect_coverage", level)] = float(_holds(limits, truth).mean())
        row[column("effect_width", level)] = float(np.diff(limits).mean())
    return row


def _test_points(sample: Simulated, rows: Ints) -> tuple[Floats, Any, Floats]:
    points = sample.test_treatment[rows]
    modifiers = None if sample.test_modifiers is None else sample.test_modifiers[rows]
    return points, modifiers, sample.truth(points, modifiers)


def _is_central(sample: Simulated) -> Any:
    """Which test points lie within the central 90% of every treatment."""
    low, high = np.quantile(sample.treatment, _CENTRAL, axis=0)
    inside = (low <= sample.test_treatment) & (sample.test_treatment <= high)
    return inside.reshape(len(inside), -1).all(axis=1)


def _holds(limits: Any, truth: Floats) -> Any:
    lower, upper = np.asarray(limits).T
    return (lower <= truth) & (truth <= upper)
