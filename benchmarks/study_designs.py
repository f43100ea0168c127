"""Coverage of 90% intervals on the designs of applied work: panels, series, cutoffs and judges."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import harness
import numpy as np
import pandas as pd
import report
from scipy.signal import lfilter

import fil_stats as fil
from fil_stats._base.types import Floats
from fil_stats._coverage.replication import quiet

Generator = np.random.Generator


def _line(x: Floats) -> Floats:
    return 0.5 * x


def _wave(x: Floats) -> Floats:
    return np.sin(x) + 0.3 * x


@dataclass(frozen=True)
class Problem:
    """Columns, of which ``rest`` is the outcome less the curve, and how to fit them."""

    columns: dict[str, Any]
    formula: str
    curve: Callable[[Floats], Floats] = _line
    options: dict[str, Any] = field(default_factory=dict)


def _persistent(rng: Generator, rho: float, *shape: int) -> Floats:
    """Stationary AR(1) series of variance 1, along the last axis."""
    shocks = rng.normal(size=shape)
    shocks[..., 1:] *= np.sqrt(1 - rho**2)
    return lfilter([1], [1, -rho], shocks)


def panel(rng: Generator, periods: int, curve: Any = _line, dummies: bool = False) -> Problem:
    """Unit and time effects that move everything, with errors that persist within units."""
    units = 200 if dummies else 1500 // periods
    unit, year = np.divmod(np.arange(units * periods), periods)
    own, trend = rng.normal(size=units)[unit], rng.normal(size=periods)[year]
    z, u, e = _persistent(rng, 0.5, 3, units, periods).reshape(3, -1)
    w, z = rng.normal(size=len(z)), z + own
    x = z + 0.5 * trend + 0.3 * w + 0.7 * u
    columns = {
        "x": x,
        "z": z,
        "w": w,
        "id": unit,
        "year": year,
        "rest": 2 * own + trend + w + u + e / 2,
    }
    formula = "y ~ w + C(id) + C(year) + [x ~ z]" if dummies else "y ~ w | id + year | x ~ z"
    return Problem(columns, formula, curve, {"cov_type": "cluster", "groups": "id"})


def two_way(rng: Generator, curve: Any = _line) -> Problem:
    """Shocks to each of 50 firms and 30 years, in the instrument and in the errors."""
    firm, year = np.divmod(np.arange(1500), 30)
    shocks = rng.normal(size=(3, 50))[:, firm] + rng.normal(size=(3, 30))[:, year]
    z, u, e = 0.5 * shocks + 0.7 * rng.normal(size=(3, 1500))
    columns = {"x": z + 0.7 * u, "z": z, "firm": firm, "year": year, "rest": u + e / 2}
    return Problem(
        columns, "y ~ [x ~ z]", curve, {"cov_type": "cluster", "groups": ["firm", "year"]}
    )


def series(rng: Generator, curve: Any = _line) -> Problem:
    """400 times, with autocorrelations of 0.7."""
    z, u, e = _persistent(rng, 0.7, 3, 400)
    return Problem(
        {"x": z + 0.7 * u, "z": z, "rest": u + e / 2}, "y ~ [x ~ z]", curve, {"cov_type": "hac"}
    )


def common_shocks(rng: Generator) -> Problem:
    """25 units over 60 times, all moved by persistent shocks."""
    unit, time = np.divmod(np.arange(1500), 60)
    z, u, e = 0.7 * _persistent(rng, 0.5, 3, 60)[:, time] + 0.7 * rng.normal(size=(3, 1500))
    columns = {"x": z + 0.7 * u, "z": z, "id": unit, "t": time, "rest": u + e / 2 + unit % 3}
    return Problem(columns, "y ~ 1 | id | x ~ z", options={"cov_type": "hac", "time": "t"})


def cutoff(rng: Generator, bend: float) -> Problem:
    """Crossing zero raises the chance of treatment. The outcome bends in the running variable."""
    r, u = rng.uniform(-1, 1, 3000), rng.normal(size=3000)
    x = 1.0 * (1.3 * (r > 0) + 0.3 * r + u > 0.65)
    rest = r + bend * (r**2 + r**3) + 0.5 * u + 0.5 * rng.normal(size=3000)
    return Problem({"x": x, "r": r, "z": 1.0 * (r > 0), "rest": rest}, "y ~ r + [x ~ z]")


def judges(rng: Generator, clustered: bool) -> Problem:
    """100 judges in 10 courts, with 30 cases each."""
    judge, u = np.arange(3000) % 100, rng.normal(size=3000)
    court = judge // 10
    x = 1.0 * (0.35 * rng.normal(size=100)[judge] + 0.1 * (court - 4.5) + u > 0)
    columns = {
        "x": x,
        "judge": judge,
        "court": court,
        "rest": 0.2 * court + u + rng.normal(size=3000) / 2,
    }
    options = {"cov_type": "cluster", "groups": "judge"} if clustered else {}
    return Problem(columns, "y ~ 1 | court | x ~ C(judge)", options=options)


def many_weak(rng: Generator) -> Problem:
    """95 correlated instruments, 100 rows and a concentration of 30."""
    z, (u, e) = _persistent(rng, 0.5, 100, 95), rng.normal(size=(2, 100))
    signal = z[:, :38].sum(axis=1)
    columns = {f"z{j}": column for j, column in enumerate(z.T)}
    formula = f"y ~ [x ~ {' + '.join(columns)}]"
    columns |= {"x": signal * np.sqrt(30 / (signal @ signal)) + u, "rest": 0.6 * u + 0.8 * e}
    return Problem(columns, formula)


def weak(rng: Generator, f_statistic: float, rho: float, width: int) -> Problem:
    """The first-stage F has this mean."""
    z, (u, e) = rng.normal(size=(width, 500)), rng.normal(size=(2, 500))
    columns = {f"z{j}": column for j, column in enumerate(z)}
    formula = f"y ~ [x ~ {' + '.join(columns)}]"
    x = np.sqrt((f_statistic - 1) / 500) * z.sum(axis=0) + u
    return Problem(columns | {"x": x, "rest": rho * u + np.sqrt(1 - rho**2) * e}, formula)


def bent_control(rng: Generator, link: float) -> Problem:
    """The instrument shares, by ``link``, a square of a control that also moves the outcome."""
    w, u, e, z = rng.normal(size=(4, 1500))
    z = z + link * w**2
    columns = {"x": z + 0.5 * w**2 + 0.7 * u, "z": z, "w": w, "rest": 0.7 * w**2 + u + e / 2}
    return Problem(columns, "y ~ w + [x ~ z]")


DESIGNS: dict[str, Callable[[Generator], Problem]] = {
    "panel, 2 periods": partial(panel, periods=2),
    "panel, 2 periods, curve": partial(panel, periods=2, curve=_wave),
    "panel, 2 periods, dummies": partial(panel, periods=2, dummies=True),
    "panel, 10 periods": partial(panel, periods=10),
    "panel, 10 periods, curve": partial(panel, periods=10, curve=_wave),
    "two-way": two_way,
    "two-way, curve": partial(two_way, curve=_wave),
    "series": series,
    "series, curve": partial(series, curve=_wave),
    "common shocks": common_shocks,
    "cutoff": partial(cutoff, bend=0.0),
    "cutoff, bent": partial(cutoff, bend=1.0),
    "judges": partial(judges, clustered=False),
    "judges, clustered": partial(judges, clustered=True),
    "many weak": many_weak,
    **{f"bent control, link {link}": partial(bent_control, link=link) for link in (0, 0.03, 0.3)},
    **{
        f"weak, F {f}, rho {rho}, {width} instruments": partial(
            weak, f_statistic=f, rho=rho, width=width
        )
        for width in (1, 3)
        for rho in (0.3, 0.9)
        for f in (2, 5, 10, 20, 30)
    },
}


def replicate(name: str, seed: int, number: int) -> dict[str, float]:
    """The curve is judged by its differences from the median, since effects absorb its level."""
    problem = DESIGNS[name](np.random.default_rng([seed, number]))
    data, curve = pd.DataFrame(problem.columns), problem.curve
    x = data.x.to_numpy()
    model = fil.NPIV.from_formula(problem.formula, data.assign(y=curve(x) + data.rest))
    with quiet():
        results = model.fit(seed=number, n_jobs=1, **problem.options)
    effect = np.mean(curve(x + 1e-5) - curve(x - 1e-5)) / 2e-5
    lower, upper = results.conf_int(0.1).iloc[0]
    row = {
        "effect": float(lower <= effect <= upper),
        "error": abs(results.params.iloc[0] - effect),
        "unbounded": float(np.isinf(upper - lower)),
        "terms added": float(bool(results.added_controls)),
    }
    if curve is _line:
        ((lower, upper),) = results.average_effect("instrument").conf_int(0.1)
        row["margin"] = float(lower <= effect <= upper)
    if len(np.unique(x)) > 2:
        middle, points = np.median(x), np.quantile(x, np.linspace(0.05, 0.95, 10))
        lower, upper = results.contrast([middle], points).conf_int(0.1).T
        truth = curve(points) - curve(middle)
        row["curve"] = float(np.mean((lower <= truth) & (truth <= upper)))
    return row


def main() -> None:
    args = harness.named_parser(__doc__, reps=400).parse_args()
    table = [
        {"design": name, **fits.mean(), "error": fits["error"].median()}
        for name, fits in harness.run_named(DESIGNS, replicate, args)
    ]
    report.publish(args.out, "study_designs", pd.DataFrame(table))


if __name__ == "__main__":
    main()
