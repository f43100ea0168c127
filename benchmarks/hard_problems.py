"""Designs on which a smooth prior of fixed resolution fails, each with its own measure."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import harness
import numpy as np
import report
from scipy import special

import fil_stats as fil
from fil_stats._base.types import Floats

Generator = np.random.Generator
Curve = Callable[[Floats], Floats]
Measures = dict[str, float]

FINE_CURVES: dict[str, Curve] = {
    "wave": lambda x: np.sin(4 * x),
    "bump": lambda x: x / 2 + 2 * np.exp(-16 * x**2),
    "step": lambda x: 1.0 * (x > 0.4),
}


@dataclass(frozen=True)
class Fitted:
    results: fil.NPIVResults
    warned: bool

    @classmethod
    def of(cls, model: fil.NPIV) -> "Fitted":
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            return cls(model.fit(n_jobs=1, progress=False), bool(caught))

    def at(self, points: Floats, curve: Curve) -> Measures:
        prediction, truth = self.results.get_prediction(points), curve(points)
        floor, ceiling = prediction.uniform_band(0.05).T
        return _pointwise(prediction, truth) | {
            "band": float(np.all((floor <= truth) & (truth <= ceiling))),
            "std err": float(np.mean(prediction.se_mean)),
            "warned": float(self.warned),
        }

    def holds(self, effect: float) -> Measures:
        lower, upper = self.results.conf_int(0.1).iloc[0]
        return {"effect": float(lower <= effect <= upper)}


def _errors(errors: Floats) -> Measures:
    square = float(np.mean(errors**2))
    return {"error": square**0.5, "squared error": square}


def _pointwise(found: fil.Prediction | fil.Contrast, truth: Floats) -> Measures:
    lower, upper = found.conf_int(0.1).T
    covered = float(np.mean((lower <= truth) & (truth <= upper)))
    return _errors(found.predicted_mean - truth) | {"coverage": covered}


def _central(x: Floats) -> Floats:
    return np.quantile(x, np.linspace(0.05, 0.95, 100))


def fine(rng: Generator, curve: str, rows: int = 3000, width: int = 1) -> Measures:
    """With several instruments, the uniform signal lies along a random direction among them."""
    z, (u, e) = rng.uniform(-3, 3, (rows, width)), rng.normal(size=(2, rows))
    x, f = z[:, 0] + 0.3 * u, FINE_CURVES[curve]
    z = z @ np.linalg.qr(rng.normal(size=(width, width))).Q
    return Fitted.of(fil.NPIV(f(x) + 0.5 * u + 0.3 * e, x, z)).at(_central(x), f)


def threshold(rng: Generator) -> Measures:
    z, u, e = rng.normal(size=(3, 3000))
    x = z + 0.5 * u + 0.3 * e
    fitted = Fitted.of(fil.NPIV(2 * np.maximum(x - 1, 0) + u, x, z))
    return fitted.at(_central(x), lambda x: 2 * np.maximum(x - 1, 0))


def skewed(rng: Generator) -> Measures:
    z, u, e = rng.normal(size=(3, 2000))
    x = np.exp(0.7 * z + 0.5 * u + 0.3 * e)
    fitted = Fitted.of(fil.NPIV(np.log(x) + u, x, z))
    return fitted.at(_central(x), np.log) | fitted.holds(np.mean(1 / x))


def curved_confounding(rng: Generator) -> Measures:
    z, v, e = rng.normal(size=(3, 2000))
    x = 0.4 * z + v
    fitted = Fitted.of(fil.NPIV(0.5 * x + 0.5 * v + 0.4 * (v**2 - 1) + 0.7 * e, x, z))
    return fitted.at(_central(x), lambda x: 0.5 * x) | fitted.holds(0.5)


def weak_sine(rng: Generator) -> Measures:
    w, v, e = rng.normal(size=(3, 500))
    x, u = special.ndtr((w + v) / 2), 0.5 * v + 0.75**0.5 * e
    fitted = Fitted.of(fil.NPIV(2 * np.sin(2 * np.pi * x) + u, x, special.ndtr(w)))
    return fitted.at(np.linspace(0, 1, 100), lambda x: 2 * np.sin(2 * np.pi * x))


def modified(rng: Generator, width: int) -> Measures:
    """A two-valued treatment, whose effect is judged at fresh modifiers."""
    m, fresh = rng.normal(size=(2000, 10)), rng.normal(size=(200, 10))
    z, e = rng.random(2000) < 2 / 3, rng.normal(size=2000)
    x = 1.0 * z * (rng.random(2000) < special.expit(e))
    own, truth = (np.maximum(each[:, :2], 0).sum(axis=1) for each in (m, fresh))
    rest = 3 * np.maximum(m[:, 2:4], 0).sum(axis=1) * (width >= 4)
    fitted = Fitted.of(fil.NPIV((x - 0.5) * own + rest + e, x, 1.0 * z, modifiers=m[:, :width]))
    change = fitted.results.contrast(np.zeros(200), np.ones(200), modifiers=fresh[:, :width])
    return _pointwise(change, truth) | fitted.holds(own.mean())


def modestly_moved(rng: Generator, strength: float) -> Measures:
    """A slope that one of three modifiers changes, and a first stage with this mean F."""
    (z, u, e), m = rng.normal(size=(3, 2000)), rng.uniform(-2, 2, (2200, 3))
    x, slopes = (strength / 2000) ** 0.5 * z + u, np.sin(1.5 * m[:, 0])
    (m, fresh), (own, truth) = np.split(m, [2000]), np.split(slopes, [2000])
    fitted = Fitted.of(fil.NPIV(x * own + m[:, 1] ** 2 + 0.7 * (u + e), x, z, modifiers=m))
    found = fitted.results.get_prediction(np.zeros(200), modifiers=fresh, derivative=True)
    return _pointwise(found, truth) | fitted.holds(own.mean())


IDLE_CURVES: dict[str, Curve] = FINE_CURVES | {"line": lambda x: x / 2}


def beside_noise(rng: Generator, curve: str, width: int = 1) -> Measures:
    """The fit with modifiers of pure noise, and its error over that of the fit without them."""
    z, (u, e) = rng.uniform(-3, 3, 1500), rng.normal(size=(2, 1500))
    x, f, m = z + 0.3 * u, IDLE_CURVES[curve], rng.normal(size=(1600, width))
    y, points = f(x) + 0.5 * u + 0.3 * e, _central(x)
    plain = Fitted.of(fil.NPIV(y, x, z)).at(points, f)
    fitted = Fitted.of(fil.NPIV(y, x, z, modifiers=m[:1500]))
    found = _pointwise(fitted.results.get_prediction(points, modifiers=m[1500:]), f(points))
    return found | {"plain error": plain["error"], "warned": float(fitted.warned)}


REACHES: dict[str, Callable[[Floats], Floats]] = {
    "ramp": lambda m: np.clip(4 * (0.7 - m[:, 0]), 0, 1),
    "cliff": lambda m: 1.0 * (m[:, 0] < 0.5),
    "ends": lambda m: np.clip(5 * (0.35 - np.abs(m[:, 0] - 0.5)), 0, 1),
    "corner": lambda m: 1.0 * (m.min(axis=1) < 0.5),
    "diagonal": lambda m: np.clip(4 * (1.2 - m.sum(axis=1)), 0, 1),
}
"""How far the instrument moves the treatment, at each value of the modifiers."""


def weak_in_places(rng: Generator, reach: str) -> Measures:
    """Coverage is of the slope, at fresh modifiers for which the instrument is idle."""
    width = 1 + (reach in ("corner", "diagonal"))
    (z, v, e), (m, fresh) = rng.normal(size=(3, 3000)), rng.random((2, 3000, width))
    x, idle = REACHES[reach](m) * z + v, fresh[REACHES[reach](fresh) == 0][:100]
    own, truth = (0.5 + each[:, 0] ** 2 for each in (m, idle))
    fitted = Fitted.of(fil.NPIV(own * x - 0.8 * v + 0.5 * e, x, z, modifiers=m))
    found = fitted.results.get_prediction(np.zeros(100), modifiers=idle, derivative=True)
    extras = {"std err": float(fitted.results.bse.iloc[0]), "warned": float(fitted.warned)}
    return _pointwise(found, truth) | fitted.holds(own.mean()) | extras


def demand(rng: Generator, rows: int) -> Measures:
    sample = fil.designs.demand(rows).sample(int(rng.integers(2**31)))
    fitted, at = Fitted.of(sample.model()), sample.test_modifiers
    prediction = fitted.results.get_prediction(sample.test_treatment, modifiers=at)
    truth = sample.truth(sample.test_treatment, at)
    assert sample.average_effect is not None
    return _pointwise(prediction, truth) | fitted.holds(sample.average_effect[0])


DESIGNS: dict[str, Callable[[Generator], Measures]] = {
    **{name: partial(fine, curve=name) for name in FINE_CURVES},
    "threshold": threshold,
    "skewed": skewed,
    "curved confounding": curved_confounding,
    "weak sine": weak_sine,
    **{f"modifiers, {width}": partial(modified, width=width) for width in (2, 10)},
    **{f"modifiers, F {f}": partial(modestly_moved, strength=f) for f in (60, 500)},
    **{f"noise modifier, {name}": partial(beside_noise, curve=name) for name in IDLE_CURVES},
    "noise modifiers, 3": partial(beside_noise, curve="wave", width=3),
    **{f"weak in places, {name}": partial(weak_in_places, reach=name) for name in REACHES},
    **{f"demand, {rows} rows": partial(demand, rows=rows) for rows in (1000, 5000)},
    **{
        f"growth, {rows} rows, {width} instruments, {name}": partial(
            fine, curve=name, rows=rows, width=width
        )
        for rows in (3000, 30_000, 300_000)
        for width in (1, 20)
        for name in FINE_CURVES
    },
}


def replicate(name: str, seed: int, number: int) -> Measures:
    return DESIGNS[name](np.random.default_rng([seed, number]))


def main() -> None:
    args = harness.named_parser(__doc__, reps=100).parse_args()
    table = report.means_by_name(harness.run_named(DESIGNS, replicate, args))
    report.publish(args.out, "hard_problems", table)


if __name__ == "__main__":
    main()
