"""Error beside time for other nonparametric IV packages: `pip install moderndid econml` first.

Each runs in a process of its own, and is dropped from a design once it passes the time limit.
"""

import multiprocessing
from collections.abc import Callable
from importlib import import_module
from itertools import product
from time import perf_counter

import harness
import numpy as np
import pandas as pd
import report

from fil_stats import designs
from fil_stats._base.types import Floats


def ours(sample: designs.Sample) -> Floats:
    """The default fit."""
    return sample.fit().predict(sample.test_treatment)


def moderndid(sample: designs.Sample) -> Floats:
    """Its data-driven sieve; additive for many instruments, where a tensor cannot be built."""
    from moderndid import npiv

    return npiv(
        sample.outcome,
        sample.treatment[:, None],
        sample.instruments,
        x_eval=sample.test_treatment[:, None],
        basis="tensor" if sample.instruments.shape[1] <= 2 else "additive",
        ucb_h=False,
        ucb_deriv=False,
        seed=0,
    ).h.ravel()


def econml(sample: designs.Sample) -> Floats:
    """Cubic splines of the treatment and of each instrument. The residuals' mean sets the level."""
    from econml.iv.sieve import SieveTSLS
    from sklearn.preprocessing import PolynomialFeatures, SplineTransformer

    splines = SplineTransformer(4, knots="quantile", extrapolation="linear", include_bias=False)
    model = SieveTSLS(
        t_featurizer=splines,
        x_featurizer=_Constant(),
        z_featurizer=splines,
        dt_featurizer=PolynomialFeatures(),
    )
    model.fit(sample.outcome, sample.treatment, Z=sample.instruments)

    def effect(x: Floats) -> Floats:
        return model.effect(np.empty((len(x), 0)), T0=np.zeros_like(x), T1=x).ravel()

    return effect(sample.test_treatment) + np.mean(sample.outcome - effect(sample.treatment))


class _Constant:
    """The features of no modifiers."""

    def transform(self, modifiers: Floats) -> Floats:
        return np.ones((len(modifiers), 1))

    fit_transform = transform


PEERS: dict[str, Callable[[designs.Sample], Floats]] = {
    "fil_stats": ours,
    "moderndid.npiv": moderndid,
    "EconML SieveTSLS": econml,
}


def replicate(name: str, design: designs.Design, seed: int) -> dict[str, float]:
    """The error and time of one fit."""
    sample = design.sample(seed)
    start = perf_counter()
    curve = PEERS[name](sample)
    seconds = perf_counter() - start
    return {"error": np.mean((curve - sample.truth(sample.test_treatment)) ** 2), "time": seconds}


def _load(peer: str) -> None:
    import_module({"ours": "fil_stats", "econml": "econml.iv.sieve"}.get(peer, peer))


def measure(name: str, design: designs.Design, reps: int, limit: float) -> dict[str, object]:
    """Medians over data sets, once the package is imported."""
    row: dict[str, object] = {"design": f"{design.name}, n={design.n}", "package": name}
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply(_load, (PEERS[name].__name__,))
        try:
            tasks = (pool.apply_async(replicate, (name, design, seed)) for seed in range(reps))
            rows = pd.DataFrame([task.get(limit) for task in tasks])
        except multiprocessing.TimeoutError:
            return row | {"seconds": f"over {limit:g}"}
        except (ValueError, MemoryError, np.linalg.LinAlgError) as error:
            return row | {"seconds": f"failed: {type(error).__name__}"}
    return row | {"median error": rows["error"].median(), "seconds": rows["time"].median()}


def main() -> None:
    parser = harness.base_parser(__doc__)
    add = parser.add_argument
    add("--design", nargs="+", choices=harness.SEVEN_CURVES, default=["sin", "abs"], help="curves")
    add("--dim", type=int, nargs="+", default=[2, 100], help="numbers of instruments")
    add("--n", type=int, default=1000, help="rows")
    add("--reps", type=int, default=10, help="data sets")
    add("--limit", type=float, default=60, help="seconds that one fit may take")
    args = parser.parse_args()
    rows = [
        measure(name, designs.curve(shape, args.n, dim), args.reps, args.limit)
        for shape, dim, name in product(args.design, args.dim, PEERS)
    ]
    report.publish(args.out, "peers", pd.DataFrame(rows))


if __name__ == "__main__":
    main()
