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
OPTIONS: dict[str, tuple[Any, ...]] = {
    "modifiers": ("none", "none", "idle", "slope", "bends", "weak in places"),
    "weights": ("none", "none", "uneven"),
    "clusters": (0, 0, 50, 200),
    "absorbed": ("none", "none", "30 levels", "5 rows each"),
}
"""The wide battery draws these too. Otherwise each is at its first level."""


@dataclass(frozen=True)
class Problem:
    traits: dict[str, Any]
    model: dict[str, Any]
    fit: dict[str, Any]
    """The arguments of `NPIV`, and of its ``fit``."""
    curve: Curve
    """At a treatment for each row, with its modifiers and the controls' mean contribution."""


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


def _choose(rng: np.random.Generator, factors: dict[str, tuple[Any, ...]]) -> dict[str, Any]:
    return {name: levels[rng.integers(len(levels))] for name, levels in factors.items()}


def draw(seed: int, number: int, wide: bool = False) -> Problem:
    rng, more = np.random.default_rng([seed, number]), np.random.default_rng([seed, number, 1])
    traits = _choose(rng, FACTORS)
    traits |= _choose(more, OPTIONS) if wide else {name: each[0] for name, each in OPTIONS.items()}
    n, p, strength = traits["rows"], traits["controls"], traits["strength"]
    z, signal = _instruments(rng, traits["instruments"], n)
    v, e = rng.normal(size=(2, n))
    given: dict[str, Any] = {}
    fit: dict[str, Any] = {}
    shock = np.zeros(n)
    if count := traits["clusters"]:  # Half of a cluster's rows share their instruments.
        fit = {"cov_type": "cluster", "groups": (groups := np.arange(n) % count)}
        source = np.where(more.random(n) < 0.5, groups, np.arange(n))
        z, signal, (shared, shock) = z[source], signal[source], more.normal(size=(2, count))
        v, shock = np.sqrt(0.8) * v + np.sqrt(0.2) * shared[groups], 0.4 * shock[groups]
    w = rng.normal(size=(n, p)) + 0.2 * signal[:, None]
    latent = np.sqrt(strength) * signal + np.sqrt(1 - strength) * v + 0.2 * w.sum(axis=1)
    m, effects, kind = more.normal(size=(n, 2)), np.zeros(n), traits["modifiers"]
    if kind != "none":
        given["modifiers"] = m
    if kind == "weak in places":
        latent -= np.sqrt(strength) * signal * np.clip(2 * m[:, 0], 0, 1)
    if traits["absorbed"] != "none":
        count = 30 if traits["absorbed"] == "30 levels" else n // 5
        given["absorb"] = levels = more.permutation(n) % count
        own = _standard(np.bincount(levels, signal)) + more.normal(size=count)
        effects = _standard(own)[levels]
        latent += 0.3 * effects
    if traits["weights"] != "none":
        given["weights"] = more.lognormal(sigma=0.7, size=n)
    x = TREATMENTS[traits["treatment"]](_standard(latent))
    shape = _shape(rng, traits["curve"], _standard(x).min())
    size, slope = rng.choice([-1, 1]) * rng.uniform(0.5, 1.5), rng.normal(scale=0.3)
    center, scale, rest = x.mean(), x.std(), w @ rng.normal(size=p) + effects
    level, change = np.average(rest, weights=given.get("weights")), np.tanh(m[:, 0]) / 2
    sizes = size + change * (kind == "bends")
    slopes = slope + change * (kind in ("slope", "weak in places"))
    own = np.cos(m[:, 1]) * (kind not in ("none", "idle"))

    def curve(at: Floats) -> Floats:
        s = (at - center) / scale
        return np.asarray(sizes * shape(s) + slopes * s + own + level)

    rho = 0.0 if traits["confounding"] == "none" else rng.choice([-1, 1]) * rng.uniform(0.3, 0.8)
    if traits["noise"] == "heavy":
        e = rng.standard_t(4, n) / np.sqrt(2)
    if traits["noise"] == "uneven":
        e = e * np.exp(0.4 * signal - 0.16)
    hidden = 0.8 * v + 0.42 * (v**2 - 1) if traits["confounding"] == "curved" else v
    error = traits["noise level"] * (rho * hidden + np.sqrt(1 - rho**2) * e + shock)
    if traits["confounding"] == "opposing":  # It hides part of the curve from a regression.
        powers = np.column_stack([v, v**2 - 1, v**3 - 3 * v])
        error -= rng.uniform(0.3, 1) * powers @ np.linalg.lstsq(powers, curve(x) - level)[0]
    outcome = curve(x) + rest - level + error
    roles = {"outcome": outcome, "treatment": x, "instruments": z, "controls": w if p else None}
    return Problem(traits, roles | given, fit, curve)


def score(seed: int, number: int, wide: bool) -> dict[str, Any]:
    """Of 90% intervals, at rows that span the central 90% of the treatment."""
    problem, started = draw(seed, number, wide), time.process_time()
    model, x = fil.NPIV(**problem.model), problem.model["treatment"]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = model.fit(seed=number, n_jobs=1, progress=False, **problem.fit)
    seconds = time.process_time() - started
    rows = np.argsort(x)[np.round(np.linspace(0.05, 0.95, 60) * (len(x) - 1)).astype(int)]
    at = {"modifiers": problem.model["modifiers"][rows]} if "modifiers" in problem.model else {}
    prediction, truth = results.get_prediction(x[rows], **at), problem.curve(x)[rows]
    lower, upper = np.asarray(prediction.conf_int(0.1)).T
    missed = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    step, weights = 1e-5 * x.std(), problem.model.get("weights")
    slopes = (problem.curve(x + step) - problem.curve(x - step)) / (2 * step)
    effect = np.average(slopes, weights=weights)
    least, most = np.asarray(results.conf_int(0.1))[0]
    test = getattr(results, "lack_of_fit_test", None)
    return problem.traits | {
        "error": np.sqrt(np.mean((np.asarray(prediction.predicted_mean) - truth) ** 2)),
        "coverage": np.mean(missed == 0),
        "effect": float(least <= effect <= most) if problem.traits["curve"] in SMOOTH else np.nan,
        "score": np.mean(upper - lower + 20 * missed),
        "rejects": np.nan if test is None else float(test().pvalue < 0.05),
        "warned": float(bool(caught)),
        "seconds": seconds,
    }


def run(seed: int, count: int, jobs: int, wide: bool) -> pd.DataFrame:
    scores = (delayed(score)(seed, number, wide) for number in range(count))
    return pd.DataFrame(Parallel(jobs)(scores))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("seed", "count", "jobs", "wide"):
        parser.add_argument(name, type=int)
    parser.add_argument("path", type=Path, help="the CSV file to write")
    args = parser.parse_args()
    run(args.seed, args.count, args.jobs, bool(args.wide)).to_csv(args.path, index=False)
