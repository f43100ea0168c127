"""What a shape or a control function buys, and how often their checks warn, rightly and wrongly."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import harness
import numpy as np
import report
from scipy import special

import fil_stats as fil
from fil_stats._base.types import Floats

Generator = np.random.Generator
Curve = Callable[[Floats], Floats]

CURVES: dict[str, Curve] = {
    "flat": lambda x: 0 * x,
    "line": lambda x: 0.5 * x,
    "square": lambda x: 0.1 * x**2,
    "threshold": lambda x: 0.5 * np.maximum(x - 1, 0),
    "hinge": lambda x: 2 * np.maximum(x - 1, 0),
    "sigmoid": lambda x: np.tanh(2 * x),
    "saturating": lambda x: -np.exp(-x / 2),
    "wave": lambda x: np.sin(1.5 * x),
    "falling": lambda x: -0.1 * x,
}


@dataclass(frozen=True)
class Problem:
    """``rest`` is the outcome less the curve. Without a shape, the fit is a control function."""

    curve: Curve
    x: Floats
    z: Floats
    rest: Floats
    shape: str | None = None
    points: Floats | None = None
    model: dict[str, Any] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)


def monotone(rng: Generator) -> Problem:
    """The design of Chetverikov and Wilhelm (2017)."""
    a, v, e = rng.normal(size=(3, 500))
    x, rest = special.ndtr(0.3 * a + 0.91**0.5 * v), 0.5 * (0.3 * v + 0.91**0.5 * e)
    return Problem(
        lambda x: x**2 + 0.2 * x, x, special.ndtr(a), rest, "increasing", np.linspace(0, 1, 100)
    )


def shaped(rng: Generator, curve: str, shape: str) -> Problem:
    z, u, e = rng.normal(size=(3, 2000))
    return Problem(CURVES[curve], z + 0.5 * u + 0.3 * e, z, u, shape)


def genetic(rng: Generator, curve: str, bend: float = 0.0, stretch: float = 0.0) -> Problem:
    """After Tian, Burgess and others (2023). The confounding may bend, and the spread may vary."""
    z, u, v, e = rng.normal(size=(4, 5000))
    x = 0.25 * z + np.exp(stretch * z) * (u + v)
    return Problem(CURVES[curve], x, 0.5 * z, u + bend * (u**2 - 1) + e)


def two_valued(rng: Generator) -> Problem:
    z, (u, v, e) = rng.integers(2, size=5000), rng.normal(size=(3, 5000))
    return Problem(CURVES["square"], 0.6 * z + u + v, 1.0 * z, u + e)


def weak(rng: Generator) -> Problem:
    """The first-stage F is about 12."""
    z, u, v, e = rng.normal(size=(4, 1000))
    return Problem(CURVES["square"], 0.15 * z + u + v, z, u + e)


def variants(rng: Generator) -> Problem:
    """300 variants, which together explain a tenth of the treatment."""
    z, (u, v, e) = rng.binomial(2, 0.3, (10_000, 300)), rng.normal(size=(3, 10_000))
    score = z @ rng.normal(size=300)
    x = 0.47 * (score - score.mean()) / score.std() + u + v
    return Problem(CURVES["square"], x, 1.0 * z, u + e)


def bent_control(rng: Generator) -> Problem:
    """A control moves the treatment and the instrument, and its square moves the outcome."""
    z, w, u, v, e = rng.normal(size=(5, 5000))
    x, rest = 0.4 * z + w + u + v, u + e + 0.5 * (w**2 - 1)
    return Problem(CURVES["line"], x, z + 0.5 * w, rest, model={"controls": w})


def panel(rng: Generator) -> Problem:
    """Three periods, with absorbed units, clusters, weights and curved confounding."""
    unit, (z, u, v, e) = np.arange(4500) // 3, rng.normal(size=(4, 4500))
    own = rng.normal(size=1500)[unit]
    x, rest = 0.5 * z + own + u + v, u + 0.3 * (u**2 - 1) + e + own
    model = {"absorb": unit, "weights": rng.uniform(0.5, 2, 4500)}
    options = {"cov_type": "cluster", "groups": unit}
    return Problem(CURVES["square"], x, z + own, rest, model=model, options=options)


def varying(
    rng: Generator, by: float, skewed: bool = False, confounds: float = 1.0, rows: int = 5000
) -> Problem:
    """A line, and an instrument whose effect rises with the confounder."""
    z, u, v, e = rng.normal(size=(4, rows))
    u = rng.exponential(size=rows) - 1 if skewed else u
    return Problem(CURVES["line"], (0.25 + by * u) * z + confounds * u + v, z, u + e)


DESIGNS: dict[str, Callable[[Generator], Problem]] = {
    "shape, monotone": monotone,
    **{
        f"shape, {curve}, {shape}": partial(shaped, curve=curve, shape=shape)
        for curve, shape in (
            ("flat", "increasing"),
            ("line", "concave"),
            ("hinge", "increasing"),
            ("hinge", "convex"),
            ("sigmoid", "increasing"),
            ("saturating", "concave"),
        )
    },
    **{
        f"wrong shape, {curve}, {shape}": partial(shaped, curve=curve, shape=shape)
        for curve, shape in (
            ("falling", "increasing"),
            ("wave", "increasing"),
            ("hinge", "concave"),
        )
    },
    **{f"control, {c}": partial(genetic, curve=c) for c in ("square", "line", "threshold")},
    "control, curved confounding": partial(genetic, curve="line", bend=0.4),
    "control, both curved": partial(genetic, curve="square", bend=0.4),
    "control, spread, line": partial(genetic, curve="line", stretch=0.15),
    "control, spread, square": partial(genetic, curve="square", stretch=0.15),
    "control, two-valued": two_valued,
    "control, bent control": bent_control,
    "control, weak": weak,
    "control, panel": panel,
    "control, variants": variants,
    **{f"wrong control, {by}": partial(varying, by=by) for by in (0.15, 0.3)},
    "wrong control, skewed": partial(varying, by=0.3, skewed=True),
    "wrong control, more skewed": partial(varying, by=0.45, skewed=True),
    "wrong control, twice the rows": partial(varying, by=0.3, skewed=True, rows=10_000),
    "wrong control, modifying only": partial(varying, by=0.07, confounds=0.0),
}


def replicate(name: str, seed: int, number: int) -> dict[str, float]:
    """The assumed fit beside the default's. A bend is the ends' mean less the middle."""
    problem = DESIGNS[name](np.random.default_rng([seed, number]))
    x, curve, options = problem.x, problem.curve, problem.options | {"n_jobs": 1}
    model = fil.NPIV(curve(x) + problem.rest, x, problem.z, shape=problem.shape, **problem.model)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        method = "crossfit" if problem.shape else "control_function"
        results = model.fit(method=method, **options)
    # An assumed fit starts from the default's, and keeps it.
    default = fil.NPIVResults(model, results._analysis.with_parts(control=None, shaped=None))
    points = (
        np.quantile(x, np.linspace(0.05, 0.95, 100)) if problem.points is None else problem.points
    )
    prediction, plain, truth = (
        results.get_prediction(points),
        default.get_prediction(points),
        curve(points),
    )
    (lower, upper), (floor, ceiling) = prediction.conf_int(0.1).T, prediction.uniform_band().T
    least, most = results.conf_int(0.1).iloc[0]
    effect = (
        np.average(curve(x + 1e-5) - curve(x - 1e-5), weights=problem.model.get("weights")) / 2e-5
    )
    ends = points[[0, -1]]
    bends = results.sample([ends[0], ends.mean(), ends[1]], 500) @ [0.5, -1, 0.5]
    return {
        "squared error": np.mean((prediction.predicted_mean - truth) ** 2),
        "default's": np.mean((plain.predicted_mean - truth) ** 2),
        "width": np.mean(upper - lower),
        "default's width": np.mean(np.diff(plain.conf_int(0.1))),
        "intervals": np.mean((lower <= truth) & (truth <= upper)),
        "effect": float(least <= effect <= most),
        "band": float(np.all((floor <= truth) & (truth <= ceiling))),
        "bend's t": bends.mean() / max(bends.std(), 1e-12),
        "warned": float(any(each.category is fil.AssumptionWarning for each in caught)),
    }


def main() -> None:
    args = harness.named_parser(__doc__, reps=100).parse_args()
    table = report.means_by_name(harness.run_named(DESIGNS, replicate, args))
    report.publish(args.out, "assumptions", table)


if __name__ == "__main__":
    main()
