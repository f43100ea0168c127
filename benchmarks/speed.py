"""Time and memory, each against a baseline from the same run. Run it on an idle machine.

The parts "ak91" and "engel" read ak91.csv.gz and engel95.csv from --data, and "engel" needs
`pip install moderndid`.
"""

import subprocess
import sys
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from timeit import repeat

import dense
import harness
import numpy as np
import pandas as pd
import report

from fil_stats import NPIV, designs
from fil_stats._base.runtime import Runtime, count_threads
from fil_stats._estimators.choose import prepare
from fil_stats._estimators.kernel_menu import list_families
from fil_stats._estimators.pilot import choose_resolution
from fil_stats._estimators.priors import weigh_kernels
from fil_stats._estimators.reweighting import fit_reweighted
from fil_stats._estimators.settings import Settings
from fil_stats._first_stage.learning import learn_instruments
from fil_stats._gp.posterior import Posterior
from fil_stats._moments.dependence import Dependence
from fil_stats._moments.equation import LocalEquation
from fil_stats._moments.solve import KernelPrior

Row = dict[str, object]

_BASELINE_STEPS = 2700
_BATCH = 256
# Run in a new process: what it prints is the seconds of WORK, and the peak bytes of everything.
_MEASURED = """
import resource, sys, time
{setup}
start = time.perf_counter()
{work}
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(time.perf_counter() - start, peak if sys.platform == "darwin" else 1024 * peak)
"""
_MANY_ROWS = """
import numpy as np, fil_stats as fil
rng = np.random.default_rng(0)
z, u = rng.uniform(-3, 3, ({rows}, 20)), rng.standard_normal({rows})
x = z[:, 0] + 0.3 * z[:, 1:5].sum(axis=1) + u
y = np.sin(x) + 2 * u
fil.NPIV(y[:2000], x[:2000], z[:2000]).fit()
"""
_READY_MATRICES = """
from linearmodels import IV2SLS
years = pd.get_dummies(data.yob, dtype=float)
z = pd.get_dummies(data.yob * 10 + data.qob, dtype=float)
z = z.loc[:, z.columns % 10 != 1]
"""


def peak_memory(_args: Namespace) -> Row:
    """The most that a new process holds while it simulates and fits 200,000 rows."""
    work = "designs.curve('sin', n=200_000, dim=20).sample(0).fit().bse"
    _, peak = _measure("from fil_stats import designs", work)
    return {"work": "200,000 rows by 20 instruments", "ours": f"{peak:.0f} MB"}


def many_rows(_args: Namespace) -> Row:
    """Two million rows against a tenth of them."""
    ours, tenth = (
        _measure(_MANY_ROWS.format(rows=rows), "fil.NPIV(y, x, z).fit().bse")
        for rows in (2_000_000, 200_000)
    )
    return _versus_measured("two million rows by 20 instruments", ours, "a tenth of them", tenth)


def ak91(args: Namespace) -> Row:
    """From the formula, against two-stage least squares on matrices that are ready."""
    read = f"import pandas as pd; data = pd.read_csv({str(args.data / 'ak91.csv.gz')!r})"
    formula = "lwage ~ C(yob) + [education ~ C(qob):C(yob)]"
    ours = _measure(
        f"{read}\nimport fil_stats as fil, formulaic",
        f"fil.NPIV.from_formula({formula!r}, data).fit().bse",
    )
    work = "IV2SLS(data.lwage, years, data.education, z).fit().std_errors"
    theirs = _measure(read + _READY_MATRICES, work)
    return _versus_measured("Angrist-Krueger, 30 instruments", ours, "linearmodels' IV2SLS", theirs)


def engel(args: Namespace) -> Row:
    """A curve and its uniform band at 100 points, without the derivative's."""
    from moderndid import npiv

    data = pd.read_csv(args.data / "engel95.csv").query("nkids == 1")
    y, x, z = (data[name].to_numpy() for name in ("food", "logexp", "logwages"))
    grid = np.linspace(4.75, 6.25, 100)
    ours = _best(lambda: NPIV(y, x, z).fit().get_prediction(grid).uniform_band(), args.reps)
    peer = partial(npiv, y, x[:, None], z[:, None], x_eval=grid[:, None], ucb_deriv=False, seed=0)
    return _versus("Engel curve and uniform band", ours, "moderndid.npiv", _best(peer, args.reps))


def second_stage(args: Namespace) -> Row:
    """From learned instruments to the posterior, kernel factors included."""
    data = designs.curve("sin", n=5000, dim=100).sample(0).model()._source.data
    settings, equation = Settings(), LocalEquation.of(data, Dependence())
    plan = prepare(data, settings, Runtime())[1]
    stage = learn_instruments(plan, equation, for_a_line=False)

    @Runtime(count_threads()).limit_threads()
    def solve() -> tuple[list[KernelPrior], Posterior]:
        # Copies of these two have forgotten what they worked out.
        support, projection = replace(equation.support), replace(equation.projection)
        fresh = replace(equation, support=support, projection=projection)
        fresh = replace(fresh, resolution=choose_resolution(fresh, 0))
        families = list_families(fresh, None, "linear")
        priors = weigh_kernels(families, fresh, settings)
        return priors, fit_reweighted(stage, priors, settings)[0]

    priors, posterior = solve()
    fitted = posterior.mean(equation.points)
    full = partial(
        dense.fitted_values, equation, stage.sample_instruments, priors, data.outcome - fitted
    )
    gap = np.sqrt(np.mean((full() - fitted) ** 2))
    baseline = f"n x n kernel matrices (fits differ by {gap:.1g})"
    return _versus(
        "second stage, 5,000 rows", _best(solve, args.reps), baseline, _best(full, args.reps)
    )


def import_time(args: Namespace) -> Row:
    """Each import in a new process, start-up included."""
    ours, theirs = (
        _best(partial(_python, f"import {module}"), args.reps)
        for module in ("fil_stats", "statsmodels.api")
    )
    return _versus("import fil_stats", ours, "import statsmodels.api", theirs)


def whole_fit(args: Namespace) -> Row:
    """The default fit, against nothing but the training steps of the paper's averaged fit."""
    import torch

    sample = designs.curve("sin", n=5000, dim=100).sample(0)
    ours = _best(partial(sample.fit, n_jobs=-1, progress=False), args.reps)
    inputs = torch.as_tensor(sample.instruments, dtype=torch.float32)
    targets = torch.randn(len(inputs), 60)

    def train() -> None:
        layers: list[torch.nn.Module] = []
        for _ in range(3):
            layers += [torch.nn.Linear(100, 100), torch.nn.SiLU(), torch.nn.Dropout(0.2)]
        network = torch.nn.Sequential(*layers, torch.nn.Linear(100, 60))
        optimizer = torch.optim.AdamW(network.parameters())
        for batch in torch.randint(len(inputs), (_BASELINE_STEPS, _BATCH)):
            optimizer.zero_grad()
            torch.nn.functional.mse_loss(network(inputs[batch]), targets[batch]).backward()
            optimizer.step()

    cores, timings = count_threads(-1), {}
    for threads in {min(2**power, cores) for power in range(cores.bit_length() + 1)}:
        torch.set_num_threads(threads)
        timings[threads] = _best(train, 1)
    best = min(timings, key=timings.__getitem__)
    baseline = f"{_BASELINE_STEPS:,} steps of AdamW (threads: {best})"
    return _versus("default fit, 5,000 rows by 100 instruments", ours, baseline, timings[best])


# Memory comes first: a child's reported peak starts from that of its parent.
PARTS: dict[str, Callable[[Namespace], Row]] = {
    "memory": peak_memory,
    "rows": many_rows,
    "ak91": ak91,
    "import": import_time,
    "engel": engel,
    "second": second_stage,
    "fit": whole_fit,
}


def main() -> None:
    parser = harness.base_parser(__doc__)
    parser.add_argument("--part", nargs="+", choices=PARTS, help="what to run")
    parser.add_argument("--data", type=Path, help="folder of tables")
    parser.add_argument("--reps", type=int, default=3, help="timings to take the best of")
    args = parser.parse_args()
    if args.reps < 1:
        parser.error("--reps must be at least 1")
    available = [name for name in PARTS if args.data or name not in ("ak91", "engel")]
    if missing := set(args.part or []) - set(available):
        parser.error(f"{missing.pop()} needs --data")
    rows = [PARTS[name](args) for name in available if not args.part or name in args.part]
    report.publish(args.out, "speed", pd.DataFrame(rows))


def _best(work: Callable[[], object], repeats: int) -> float:
    """The shortest wall time, after one run that pays for imports and cold caches."""
    return min(repeat(work, number=1, repeat=repeats + 1)[1:])


def _python(code: str) -> str:
    return subprocess.check_output([sys.executable, "-c", code], text=True)


def _measure(setup: str, work: str) -> tuple[float, float]:
    """Seconds and peak megabytes, in a new process."""
    seconds, peak = _python(_MEASURED.format(setup=setup, work=work)).split()
    return float(seconds), int(peak) / 1e6


def _versus_measured(
    work: str, ours: tuple[float, float], baseline: str, theirs: tuple[float, float]
) -> Row:
    row = _versus(work, ours[0], baseline, theirs[0])
    return row | {
        "ours": f"{row['ours']}, {ours[1]:.0f} MB",
        "its time": f"{row['its time']}, {theirs[1]:.0f} MB",
    }


def _versus(work: str, ours: float, baseline: str, theirs: float) -> Row:
    return {
        "work": work,
        "ours": f"{ours:.3g} s",
        "baseline": baseline,
        "its time": f"{theirs:.3g} s",
        "times faster": theirs / ours,
    }


if __name__ == "__main__":
    main()
