"""The battery's problems, and a command that scores one release's default on some of them.

It uses public names alone, so that any release can run it.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from numpy.typing import NDArray

import fil_stats as fil

Floats = NDArray[np.float64]
Curve = Callable[[Floats], Floats]

SMOOTH = ("line", "parabola", "sigmoid", "saturating", "slow wave", "smooth draw")
ROUGH = ("kink", "step", "bump", "fast wave", "rough draw")
TREATMENTS: dict[str, Curve] = {
    "normal": lambda t: t,
    "bounded": lambda t: (1 + np.tanh(0.8 * t)) / 2,
    "skewed": lambda t: np.exp(0.8 * t),
    "zero-inflated": lambda t: np.maximum(t + 0.4, 0.0) ** 1.5,
    "whole numbers": lambda t: np.round(2.5 * t),
}
FACTORS: dict[str, tuple[Any, ...]] = {
    "curve": SMOOTH * 2 + ROUGH,
    "treatment": ("normal", *TREATMENTS),
    "instruments": ("1", "1", "two-valued", "3", "20"),
    "strength": (0.05, 0.2, 0.5, 0.9),
    "confounding": ("none", "linear", "linear", "curved", "opposing"),
    "noise": ("normal", "normal", "heavy", "uneven"),
    "noise level": (0.3, 1.0, 2.0),
    "controls": (0, 0, 3),
    "rows": (500, 2000, 8000),
}
"""Each is drawn on its own, with equal chances. Strength is the first stage's R-squared."""


@dataclass(frozen=True)
class Problem:
    traits: dict[str, Any]
    outcome: Floats
    treatment: Floats
    instruments: Floats
    controls: Floats | None
    curve: Curve
    """With the controls' mean contribution."""


def _waves(rng: np.random.Generator, frequencies: Floats) -> Curve:
    phases, sizes = rng.uniform(0, 2 * np.pi, len(frequencies)), rng.normal(size=len(frequencies))
    return lambda s: np.cos(s[:, None] * frequencies + phases) @ sizes * np.sqrt(2 / len(sizes))


def _shape(rng: np.random.Generator, name: str, lowest: float) -> Curve:
    """A function of the standard treatment, of about unit size."""
    at, rate, phase = rng.uniform(-0.5, 1), rng.uniform(0.7, 1.5), rng.uniform(0, 2 * np.pi)
    shapes: dict[str, Curve] = {
        "line": lambda s: s,
        "parabola": lambda s: 0.3 * (s - at) ** 2,
        "sigmoid": lambda s: np.tanh(rate * (s - at)),
        "saturating": lambda s: np.log(s - lowest + rate / 2),
        "slow wave": lambda s: np.sin(rate * s + phase),
        "smooth draw": _waves(rng, rate * rng.normal(size=60) / 1.5),
        "kink": lambda s: 2 * np.maximum(s - at, 0),
        "step": lambda s: 1.0 * (s > at),
        "bump": lambda s: 2 * np.exp(-((4 * rate * (s - at)) ** 2)),
        "fast wave": lambda s: np.sin(5 * rate * s + phase),
        "rough draw": _waves(rng, 1.5 * rate * rng.standard_t(2, size=200)),
    }
    return shapes[name]


def _standard(values: Floats) -> Floats:
    return np.asarray((values - values.mean()) / values.std())


def _instruments(rng: np.random.Generator, kind: str, n: int) -> tuple[Floats, Floats]:
    """The columns, and the standard signal in them."""
    if kind == "two-valued":
        z = 1.0 * (rng.random((n, 1)) < 0.4)
        return z, _standard(z[:, 0])
    z = rng.normal(size=(n, int(kind))) if rng.random() < 0.5 else rng.random((n, int(kind)))
    return z, _standard(z @ (rng.normal(size=int(kind)) / np.arange(1, int(kind) + 1) ** 0.5))


def draw(seed: int, number: int) -> Problem:
    rng = np.random.default_rng([seed, number])
    traits = {name: levels[rng.integers(len(levels))] for name, levels in FACTORS.items()}
    n, p, strength = traits["rows"], traits["controls"], traits["strength"]
    z, signal = _instruments(rng, traits["instruments"], n)
    v, e = rng.normal(size=(2, n))
    w = rng.normal(size=(n, p)) + 0.2 * signal[:, None]
    latent = np.sqrt(strength) * signal + np.sqrt(1 - strength) * v + 0.2 * w.sum(axis=1)
    x = TREATMENTS[traits["treatment"]](_standard(latent))
    shape = _shape(rng, traits["curve"], _standard(x).min())
    size, slope = rng.choice([-1, 1]) * rng.uniform(0.5, 1.5), rng.normal(scale=0.3)
    center, scale, rest = x.mean(), x.std(), w @ rng.normal(size=p)

    def curve(at: Floats) -> Floats:
        s = (at - center) / scale
        return np.asarray(size * shape(s) + slope * s + rest.mean())

    rho = 0.0 if traits["confounding"] == "none" else rng.choice([-1, 1]) * rng.uniform(0.3, 0.8)
    if traits["noise"] == "heavy":
        e = rng.standard_t(4, n) / np.sqrt(2)
    if traits["noise"] == "uneven":
        e = e * np.exp(0.4 * signal - 0.16)
    hidden = 0.8 * v + 0.42 * (v**2 - 1) if traits["confounding"] == "curved" else v
    error = traits["noise level"] * (rho * hidden + np.sqrt(1 - rho**2) * e)
    if traits["confounding"] == "opposing":  # It hides part of the curve from a regression.
        powers = np.column_stack([v, v**2 - 1, v**3 - 3 * v])
        error -= rng.uniform(0.3, 1) * powers @ np.linalg.lstsq(powers, curve(x) - rest.mean())[0]
    outcome = curve(x) + rest - rest.mean() + error
    return Problem(traits, outcome, x, z, w if p else None, curve)


def score(seed: int, number: int) -> dict[str, Any]:
    """Of 90% intervals, at rows that span the central 90% of the treatment."""
    problem, started = draw(seed, number), time.process_time()
    model = fil.NPIV(problem.outcome, problem.treatment, problem.instruments, problem.controls)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = model.fit(seed=number, n_jobs=1, progress=False)
    seconds = time.process_time() - started
    points = np.quantile(problem.treatment, np.linspace(0.05, 0.95, 60), method="nearest")
    prediction, truth = results.get_prediction(points), problem.curve(points)
    lower, upper = np.asarray(prediction.conf_int(0.1)).T
    missed = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    x, step = problem.treatment, 1e-5 * problem.treatment.std()
    effect = np.mean(problem.curve(x + step) - problem.curve(x - step)) / (2 * step)
    least, most = np.asarray(results.conf_int(0.1))[0]
    test = getattr(results, "lack_of_fit_test", None)
    return problem.traits | {
        "error": np.sqrt(np.mean((np.asarray(results.predict(points)) - truth) ** 2)),
        "coverage": np.mean(missed == 0),
        "effect": float(least <= effect <= most) if problem.traits["curve"] in SMOOTH else np.nan,
        "score": np.mean(upper - lower + 20 * missed),
        "rejects": np.nan if test is None else float(test().pvalue < 0.05),
        "warned": float(bool(caught)),
        "seconds": seconds,
    }


def run(seed: int, count: int, jobs: int) -> pd.DataFrame:
    return pd.DataFrame(Parallel(jobs)(delayed(score)(seed, number) for number in range(count)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("seed", "count", "jobs"):
        parser.add_argument(name, type=int)
    parser.add_argument("path", type=Path, help="the CSV file to write")
    args = parser.parse_args()
    run(args.seed, args.count, args.jobs).to_csv(args.path, index=False)
