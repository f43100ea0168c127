"""The time of a whole fit and of the import, each against a baseline; and peak memory."""

import subprocess
import sys
from collections.abc import Callable
from functools import partial
from timeit import repeat

import harness
import pandas as pd
import report

from fil_stats import designs
from fil_stats._runtime import count_threads

Row = dict[str, object]

_BASELINE_STEPS = 2700
_BATCH = 256
_PEAK_MEMORY = """
import resource, sys
from fil_stats import designs
designs.curve("sin", n=200_000, dim=20).sample(0).fit(progress=False)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(peak if sys.platform == "darwin" else 1024 * peak)
"""


def peak_memory(_repeats: int) -> Row:
    """The most that a new process holds while it simulates and fits 200,000 rows."""
    peak = int(_python(_PEAK_MEMORY))
    return {"work": "peak memory, 200,000 rows by 20 instruments", "ours": f"{peak / 1e6:.0f} MB"}


def import_time(repeats: int) -> Row:
    """Each import in a new process, start-up included."""
    ours, theirs = (
        _best(partial(_python, f"import {module}"), repeats)
        for module in ("fil_stats", "statsmodels.api")
    )
    return _versus("import fil_stats", ours, "import statsmodels.api", theirs)


def whole_fit(repeats: int) -> Row:
    """The default fit, against nothing but the training steps of the paper's averaged fit."""
    import torch

    sample = designs.curve("sin", n=5000, dim=100).sample(0)
    ours = _best(partial(sample.fit, n_jobs=-1, progress=False), repeats)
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
        timings[threads] = _best(train, repeats)
    best = min(timings, key=timings.__getitem__)
    baseline = f"{_BASELINE_STEPS:,} steps of AdamW (threads: {best})"
    return _versus("default fit, 5,000 rows by 100 instruments", ours, baseline, timings[best])


# Memory comes first: a child's reported peak starts from that of its parent.
PARTS: dict[str, Callable[[int], Row]] = {
    "memory": peak_memory,
    "import": import_time,
    "fit": whole_fit,
}


def main() -> None:
    parser = harness.base_parser(__doc__)
    parser.add_argument("--part", nargs="+", choices=PARTS, default=list(PARTS), help="what to run")
    parser.add_argument("--reps", type=int, default=3, help="timings to take the best of")
    args = parser.parse_args()
    if args.reps < 1:
        parser.error("--reps must be at least 1")
    rows = [measure(args.reps) for name, measure in PARTS.items() if name in args.part]
    report.publish(args.out, "speed", pd.DataFrame(rows))


def _best(work: Callable[[], object], repeats: int) -> float:
    """The shortest wall time, after one run that pays for imports and cold caches."""
    return min(repeat(work, number=1, repeat=repeats + 1)[1:])


def _python(code: str) -> str:
    return subprocess.check_output([sys.executable, "-c", code], text=True)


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
