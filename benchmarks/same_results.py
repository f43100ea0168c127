"""Check that a change to the code leaves every answer as it was.

Run ``record`` before the change and ``compare`` after it. Only the public interface is used. The
comparison also opens the files that were saved before, and counts the passes over a Dask frame.
"""

import argparse
import json
import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import sparse

import fil_stats as fil

LINE = {"kernel": "linear", "learner": "linear"}
TOWNS = {"cov_type": "cluster", "groups": "town"}
_NUMBER = re.compile(r"-?\d[\d,]*\.?\d*(e[-+]\d+)?")
_reads: list[int] = []


def table(n: int) -> pd.DataFrame:
    """Rows with enough kinds of column for every case."""
    rng = np.random.default_rng(n)
    names = [*"abcdhkuvew", "w2", "m", *(f"m{j}" for j in range(8))]
    data = pd.DataFrame(rng.normal(size=(n, len(names))), columns=names)
    data["town"], data["judge"] = rng.integers(80, size=n), rng.integers(12, size=n)
    data["u"] += 0.5 * rng.normal(size=80)[data.town]
    data["region"], data["p"] = rng.choice(["n", "s", "w"], n), rng.uniform(0.5, 2, n)
    data["x"] = data.eval("a + 0.5 * b + 0.3 * w**2 + 0.6 * u + 0.1 * judge")
    data["x2"], data["x3"] = data.eval("c + 0.3 * u + 0.2 * v"), data.eval("b - c + 0.2 * h")
    data["faint"], data["treated"] = data.eval(f"{2.8 / n**0.5} * a + u"), data.x > 0.5
    data["y"] = data.eval("sin(x) + 0.5 * w**2 + w2 + 0.3 * m * x + 0.5 * u + 0.2 * e")
    return data.assign(y2=data.eval("y + abs(x2)"))


def by_formula(
    formula: str, model: Any = (), n: int = 1500, parts: int = 0, **options: Any
) -> fil.NPIVResults:
    """In memory or, with ``parts``, on Dask."""
    data = frame = table(n)
    if parts:
        frame = dd.from_map(partial(_read, data, parts), range(parts), meta=data[:0])
    built = fil.NPIV.from_formula(formula, frame, **dict(model))
    _reads.clear()
    return built.fit(**options)


def _read(data: pd.DataFrame, parts: int, number: int) -> pd.DataFrame:
    _reads.append(number)
    return data[number::parts]


def by_arrays(instruments: str, modifiers: str = "", learner: Any = "auto", **options: Any) -> Any:
    """Inputs that no formula can give."""
    data, rng = table(600), np.random.default_rng(0)
    pictures = rng.normal(size=(600, 8, 8))
    kinds = {
        "": None,
        "plain": data[["a", "b"]],
        "images": pictures + data.a.to_numpy()[:, None, None],
        "images of m": pictures + data.m.to_numpy()[:, None, None],
        "sparse": sparse.csr_array(np.c_[data.a.round(), rng.random((600, 200)) < 0.03]),
    }
    model = fil.NPIV(
        data.y, data.x, kinds[instruments], modifiers=kinds[modifiers], learner=learner
    )
    return model.fit(**options)


def cases() -> Iterator[tuple[str, Callable[[], fil.NPIVResults]]]:
    """Every method, with clusters, weights and modifiers, in memory and on Dask."""
    plain, full = "y ~ [x ~ a]", "y ~ w + w2 + region + [x ~ a + b + c + d]"
    shared: dict[str, tuple[str, dict[str, Any], dict[str, Any]]] = {
        "one instrument": (plain, {}, {}),
        "controls": (full, {}, {}),
        "clusters and weights": (full, {"weights": "p"}, TOWNS),
        "absorbed": ("y ~ w | town + region | x ~ a + b", {"weights": "p"}, TOWNS),
        "two ways": (plain, {}, {"cov_type": "cluster", "groups": ["town", "judge"]}),
        "nonrobust": ("y ~ w + [x ~ a + b]", {}, {"cov_type": "nonrobust", "folds": 3}),
        "no trend": (plain, {"trend": "none"}, {}),
        "constant trend": (plain, {"trend": "constant"}, {"average": False}),
        "given kernels": (plain, {"kernel": [fil.Matern(1.5), fil.Polynomial(3), "linear"]}, {}),
        "line": (full, {"kernel": "linear", "learner": "ridge"}, {}),
        "two treatments": ("y2 ~ w + [x + x2 ~ a + b + c]", {"learner": "ridge"}, {}),
        "many moments": ("y2 ~ [x + x2 + x3 ~ a + b + c]", {"learner": "rbf"}, TOWNS),
        "two values": ("y ~ w + [treated ~ a + b]", {}, {}),
        "weak": ("y ~ w + [faint ~ a]", {}, {}),
        "noise": ("y ~ w + [x ~ c + d + h + k]", {}, {}),
        "2sls": (full, LINE, {"folds": 1}),
        "2sls clustered": (full, {**LINE, "weights": "p"}, {"folds": 1, **TOWNS}),
        "2sls of two": (
            "y ~ w + [x + x2 ~ a + b + c]",
            LINE,
            {"folds": 1, "cov_type": "nonrobust"},
        ),
        "least squares": ("y ~ w + [x ~ a + I(a**2) + b]", {"learner": "linear"}, {"folds": 1}),
    }
    for name, (formula, model, options) in shared.items():
        yield name, partial(by_formula, formula, model, **options)
        yield f"dask {name}", partial(by_formula, formula, model, 12_000, 3, **options)
    yield "dask sampled", partial(by_formula, "y ~ w + [x ~ a + b]", {}, 260_000, 4, **TOWNS)
    few, many = {"modifiers": ["m", "region"]}, {"modifiers": ["m", *(f"m{j}" for j in range(8))]}
    ridge, extra = {"learner": "ridge"}, {"first_stage_data": table(700)}
    local: dict[str, tuple[str, dict[str, Any], dict[str, Any]]] = {
        "in sample": (full, ridge, {"folds": 1}),
        "serial": (plain, {}, {"cov_type": "hac"}),
        "panel over time": (full, {"absorb": "town"}, {"cov_type": "hac", "time": "judge"}),
        "shape": (full, {"shape": "increasing"}, {}),
        "control function": (full, {"weights": "p"}, {"method": "control_function", **TOWNS}),
        "both assumptions": (plain, {"shape": "concave"}, {"method": "control_function"}),
        "more rows": (plain, extra, {}),
        "judges": ("y ~ region + [x ~ C(judge)]", {}, {"n": 40_000}),
        "long": ("y ~ w + [x ~ a + b]", {}, {"n": 60_000}),
        "mlp": (plain, {"learner": fil.MLP(steps=100)}, {"n": 500}),
        "paper": (plain, {}, {"method": "paper", "n": 500}),
        "paper controls": (full, {**ridge, **extra, "weights": "p"}, {"method": "paper"}),
        "minimax": (full, ridge, {"method": "minimax"}),
        "modifiers": (full, {**few, "weights": "p"}, TOWNS),
        "modifiers 2sls": (full, {**few, **LINE}, {"folds": 1}),
        "many modifiers": (full, many, {}),
        "paper modifiers": (full, few, {"method": "paper", "n": 500}),
        "paper many modifiers": (plain, {**many, **ridge}, {"method": "paper", "n": 500}),
    }
    for name, (formula, model, options) in local.items():
        yield name, partial(by_formula, formula, model, **options)
    yield "sparse", partial(by_arrays, "sparse")
    yield "images", partial(by_arrays, "images", learner=fil.ConvNet(channels=(4,), epochs=3))
    yield "image modifiers", partial(by_arrays, "plain", "images of m")


def answers(results: fil.NPIVResults) -> dict[str, Any]:
    """Numbers, or text where a question is refused."""

    def drawn(kind: str) -> Any:
        lines = results.plot(kind, ax=Figure().subplots()).lines
        return np.vstack([line.get_xydata() for line in lines])

    def outcome(test: Any) -> Any:
        return test.reason or [
            test.statistic,
            test.pvalue,
            *np.ravel(getattr(test, "intervals", 0)),
        ]

    some = np.arange(results.nobs) % 3 > 0
    questions: dict[str, Callable[[], Any]] = {
        "params": lambda: results.params,
        "intervals": results.conf_int,
        "covariance": results.cov_params,
        "margin": lambda: results.average_effect("instrument").summary_frame(),
        "margin of some": lambda: results.average_effect("instrument", some).summary_frame(),
        "weighted": lambda: results.average_effect(1.0 + some, some).summary_frame(),
        "resid": lambda: results.resid[:200],
        "scale": lambda: [results.scale, results.df_resid, results.nobs],
        "likelihood": lambda: results.log_marginal_likelihood,
        "strength": lambda: [results.first_stage.f_statistic, results.first_stage.n_directions],
        "curve": partial(drawn, "curve"),
        "first stage": partial(drawn, "first_stage"),
        "overid": lambda: outcome(results.overid_test()),
        "linearity": lambda: outcome(results.linearity_test()),
        "exogeneity": lambda: outcome(results.exogeneity_test()),
        "anderson_rubin": lambda: outcome(results.anderson_rubin(0.1)),
        "summary": lambda: " ".join(_NUMBER.sub("#", results.summary().as_csv()).split()),
    }
    if results.nobs <= 1500 and "mlp" not in results.first_stage.learner:
        questions["coverage"] = lambda: results.check_coverage(2, n_jobs=1).replications.error
    found: dict[str, Any] = {}
    for name, ask in questions.items():
        try:
            value = ask()
        except ValueError as error:
            value = str(error)
        found[name] = value if isinstance(value, str) else np.ravel(value).astype(float).tolist()
    return found


def differences(before: dict[str, Any], after: dict[str, Any], tolerance: float) -> list[str]:
    """Each answer that moved by more than ``tolerance`` times its largest entry."""
    changed = []
    for name, old in before.items():
        new = after[name]
        if isinstance(old, str) or isinstance(new, str) or len(old) != len(new):
            changed += [name] * (old != new)
            continue
        size = np.abs(np.nan_to_num(old, posinf=0, neginf=0)).max()
        if not np.allclose(new, old, 0, tolerance * size + 1e-12, equal_nan=True):
            changed.append(f"{name} by {np.nanmax(np.abs(np.subtract(new, old))) / size:.0e}")
    return changed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["record", "compare"])
    parser.add_argument("--folder", type=Path, default=Path("build/benchmarks/same_results"))
    parser.add_argument("--only", default="", help="a pattern that the cases' names must match")
    parser.add_argument("--tolerance", type=float, default=1e-6)
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore")
    dask.config.set(scheduler="synchronous")
    for name, fit in cases():
        if not re.search(args.only, name):
            continue
        _reads.clear()
        results, path = fit(), args.folder / f"{name}.json"
        passes, found = _reads.count(0), answers(results)
        if args.action == "record":
            path.write_text(json.dumps([passes, found]))
            results.save(path.with_suffix(".fil"))
            print(name, flush=True)
            continue
        earlier, before = json.loads(path.read_text())
        changed = differences(before, found, args.tolerance)
        saved = answers(fil.load(path.with_suffix(".fil")))
        changed += [f"saved {each}" for each in differences(before, saved, args.tolerance)]
        count = f" ({passes} passes, was {earlier})" * bool(passes)
        print(f"{name}{count}: {', '.join(changed) or 'same'}", flush=True)


if __name__ == "__main__":
    main()
