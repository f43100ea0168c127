"""A curve against the price of a line: our formula, fit and summary, over pyfixest's `feols`.

Each problem runs in a process of its own. Its peak memory is read after our first fit, before
pyfixest is loaded. Then the two take turns on one frame, and each keeps its shortest time. Run it
on an idle machine. With --data it also runs the tables of studies.py and real_data.py.
"""

import multiprocessing
import re
import resource
import sys
import tempfile
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

import fil_stats as fil

Generator = np.random.Generator
_LONG_ENOUGH = 30.0
"""Seconds of turns after which no more are taken."""


@dataclass(frozen=True)
class Problem:
    """A frame, and a formula in fixest's notation."""

    data: pd.DataFrame
    formula: str
    options: dict[str, Any] = field(default_factory=dict)
    """Of our ``fit``."""
    model: dict[str, Any] = field(default_factory=dict)
    """Of our ``from_formula``."""
    line: str | None = None
    """pyfixest's formula, if it is another."""

    def ours(self) -> fil.NPIVResults:
        results = fil.NPIV.from_formula(self.formula, self.data, **self.model).fit(**self.options)
        str(results.summary())
        return results

    def theirs(self) -> None:
        import pyfixest

        groups, weights = self.options.get("groups"), self.model.get("weights")
        vcov = "hetero" if groups is None else {"CRV1": groups}
        pyfixest.feols(self.line or self.formula, self.data, vcov=vcov, weights=weights)


def _named(prefix: str, columns: np.ndarray) -> tuple[pd.DataFrame, str]:
    names = [f"{prefix}{j}" for j in range(columns.shape[1])]
    return pd.DataFrame(columns, columns=names), " + ".join(names)


def _confounded(rng: Generator, moved: np.ndarray, shift: Any = 0.0) -> dict[str, np.ndarray]:
    """``shift`` moves both the treatment and the outcome."""
    u, e = rng.standard_normal((2, len(moved)))
    x = moved + shift + u
    return {"x": x, "y": 0.5 * x + shift + 0.6 * u + 0.8 * e}


def controls(rng: Generator, rows: int, count: int) -> Problem:
    data, terms = _named("w", rng.standard_normal((rows, count)))
    z, shift = rng.standard_normal(rows), data.to_numpy().sum(axis=1) / count**0.5
    return Problem(data.assign(z=z, **_confounded(rng, z, shift)), f"y ~ {terms} | x ~ z")


def panel(rng: Generator, rows: int, periods: int) -> Problem:
    unit, period = np.divmod(np.arange(rows), periods)
    z = rng.standard_normal(rows)
    shift = rng.standard_normal(rows // periods)[unit] + rng.standard_normal(periods)[period]
    data = pd.DataFrame({"unit": unit, "period": period, "z": z, **_confounded(rng, z, shift)})
    return Problem(data, "y ~ 1 | unit + period | x ~ z", {"cov_type": "cluster", "groups": "unit"})


def judges(rng: Generator, rows: int) -> Problem:
    judge = rng.integers(100, size=rows)
    columns = _confounded(rng, 0.5 * rng.standard_normal(100)[judge])
    return Problem(pd.DataFrame({"judge": judge, **columns}), "y ~ 1 | x ~ C(judge)")


def weak(rng: Generator, rows: int) -> Problem:
    """At 1,000 rows the first stage's F is about 3."""
    data, terms = _named("z", rng.standard_normal((rows, 100)))
    columns = _confounded(rng, 0.045 * data.to_numpy().sum(axis=1))
    return Problem(data.assign(**columns), f"y ~ 1 | x ~ {terms}")


def variants(rng: Generator, rows: int) -> Problem:
    """Counts of alleles, which explain about a twentieth of the treatment."""
    data, terms = _named("g", rng.binomial(2, rng.uniform(0.1, 0.5, 100), (rows, 100)))
    columns = _confounded(rng, data.to_numpy() @ rng.normal(0, 0.036, 100))
    return Problem(data.assign(**columns), f"y ~ 1 | x ~ {terms}")


def modifiers(rng: Generator, rows: int) -> Problem:
    """pyfixest has the modifiers as controls."""
    (data, terms), z = _named("m", rng.standard_normal((rows, 2))), rng.standard_normal(rows)
    data = data.assign(z=z, **_confounded(rng, z, 0.5 * data.m0))
    data["y"] += 0.3 * data.m1 * data.x
    line = f"y ~ {terms} | x ~ z"
    return Problem(data, "y ~ 1 | x ~ z", model={"modifiers": ["m0", "m1"]}, line=line)


SIMULATED: dict[str, tuple[Callable[[Generator, int], Problem], int]] = {
    "5 controls": (partial(controls, count=5), 1_000_000),
    "100 controls": (partial(controls, count=100), 100_000),
    "panel of 20 periods": (partial(panel, periods=20), 20_000),
    "panel of 10 periods": (partial(panel, periods=10), 1_000_000),
    "judges": (judges, 5_000),
    "weak instruments": (weak, 1_000),
    "genetic variants": (variants, 100_000),
    "modifiers": (modifiers, 5_000),
}


def simulated(name: str, times: int, seed: int) -> Problem:
    make, rows = SIMULATED[name]
    return make(np.random.default_rng(seed), rows * times)


def published(name: str, folder: Path) -> Problem:
    import real_data
    import studies

    if name in studies.STUDIES:
        study = studies.STUDIES[name]
        formula = re.sub(r" \+ \[(.*)\]", r" | \1", study.formula)
        # pyfixest takes one treatment, so it goes without any second one and its instrument.
        line = re.sub(r"(\| \S+) \+ \S+ (~ \S+) \+ \S+$", r"\1 \2", formula)
        data = study.load(folder / "studies")
        return Problem(data, formula, study.options, {"weights": study.weights}, line)
    own = real_data.STUDIES[name]
    formula = f"{own.outcome} ~ {own.controls} | {own.treatment} ~ {own.instruments}"
    data = own.load(folder)
    # pyfixest refuses an instrument that names a control, so it gets each interaction as a factor.
    crossed = re.compile(r"C\((\w+)\):C\((\w+)\)")
    for a, b in crossed.findall(formula):
        data[f"{a}_{b}"] = data.groupby([a, b]).ngroup().where(data[a] != data[a].min(), 0)
    return Problem(data, formula, line=crossed.sub(r"C(\1_\2)", formula))


def race(make: Callable[[], Problem], turns: int, *, alone: bool) -> dict[str, object]:
    warnings.simplefilter("ignore")
    problem = make()
    results = problem.ours()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    with tempfile.TemporaryDirectory() as folder:
        results.save(path := Path(folder) / "fit.fil")
        saved = path.stat().st_size
    del results
    racers = [problem.ours] if alone else [problem.ours, problem.theirs]
    for racer in racers[1:]:
        racer()
    seconds: list[list[float]] = []
    while len(seconds) < turns and np.sum(seconds) < _LONG_ENOUGH:
        seconds.append([_time(racer) for racer in racers])
    ours, *theirs = np.min(seconds, axis=0)
    return {
        "rows": f"{len(problem.data):,}",
        "ours, s": ours,
        **({} if alone else {"pyfixest, s": theirs[0], "ratio": ours / theirs[0]}),
        "peak, MB": round(peak / (1e6 if sys.platform == "darwin" else 1e3)),
        "data, MB": round(problem.data.memory_usage().sum() / 1e6, 1),
        "saved, MB": round(saved / 1e6, 1),
    }


def _time(work: Callable[[], object]) -> float:
    start = perf_counter()
    work()
    return perf_counter() - start


def main() -> None:
    # These are imported late, so that they do not count toward a problem's memory.
    import harness
    import real_data
    import report
    import studies

    parser = harness.base_parser(__doc__)
    add = parser.add_argument
    add("--data", type=Path, help="folder of tables, with those of studies.py in studies/")
    add("--design", nargs="+", default=[""], help="the starts of problems' names")
    add("--times", type=int, default=1, help="multiplies the simulated problems' rows")
    add("--turns", type=int, default=7, help="timings to take the shortest of")
    add("--seed", type=int, default=0, help="picks the simulated data")
    add("--alone", action="store_true", help="leave pyfixest out")
    args = parser.parse_args()
    problems = {name: partial(simulated, name, args.times, args.seed) for name in SIMULATED}
    if args.data:
        tables = [*studies.STUDIES, *real_data.STUDIES]
        problems |= {name: partial(published, name, args.data) for name in tables}
    rows = []
    for name in (name for name in problems if name.startswith(tuple(args.design))):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            found = pool.submit(race, problems[name], args.turns, alone=args.alone).result()
        rows.append({"problem": name, **found})
        print(*(f"{v:.3g}" if isinstance(v, float) else v for v in rows[-1].values()), sep="\t")
    report.publish(args.out, "against_pyfixest", pd.DataFrame(rows))


if __name__ == "__main__":
    main()
