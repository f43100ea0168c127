"""The time of a fit from R over that of the same fit from Python, start-up aside.

R's fit holds its coefficient table and fitted values, which Python computes on first use. So Python
is timed twice: fit() alone, and with those. Needs R and filstats.
"""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import harness
import numpy as np
import pandas as pd
import report

import fil_stats as fil

_TIME_IN_R = """
arguments <- commandArgs(TRUE)
values <- readBin(arguments[1], "double", file.size(arguments[1]) / 8)
columns <- all.vars(as.formula(arguments[2]))
data <- as.data.frame(matrix(values, ncol = length(columns), dimnames = list(NULL, columns)))
seconds <- function(data) {
  taken <- system.time(filstats::fil(as.formula(arguments[2]), data, seed = 0, progress = FALSE))
  if (arguments[4] == "cpu") sum(taken[c("user.self", "sys.self")]) else taken[["elapsed"]]
}
invisible(seconds(head(data, 5000)))
cat(min(replicate(as.integer(arguments[3]), seconds(data))))
"""


def formula(data: pd.DataFrame) -> str:
    return f"y ~ x | {' + '.join(data.columns[2:])}"


def time_in_r(data: pd.DataFrame, reps: int, clock: str) -> float:
    with TemporaryDirectory() as folder:
        script, values = Path(folder, "time.R"), Path(folder, "values")
        script.write_text(_TIME_IN_R)
        data.to_numpy().T.tofile(values)
        command = ["Rscript", str(script), str(values), formula(data), str(reps), clock]
        environment = os.environ | {"RETICULATE_PYTHON": sys.executable}
        return float(subprocess.check_output(command, env=environment, text=True))


def time_in_python(data: pd.DataFrame, now: Callable[[], float]) -> tuple[float, float]:
    """Seconds until the fit is done, and until its table and fitted values are."""
    start = now()
    results = fil.NPIV.from_formula(formula(data), data).fit(progress=False)
    fitted = now()
    _ = results.conf_int(), results.fittedvalues
    return fitted - start, now() - start


def compare(rows: int, dim: int, reps: int, clock: str) -> dict[str, object]:
    sample = fil.designs.curve("sin", n=rows, dim=dim).sample(0)
    values = np.column_stack([sample.outcome, sample.treatment, sample.instruments])
    data = pd.DataFrame(values, columns=["y", "x", *(f"z{j}" for j in range(dim))])
    now = time.process_time if clock == "cpu" else time.perf_counter
    time_in_python(data.head(5000), now)
    alone, with_table = np.min([time_in_python(data, now) for _ in range(reps)], axis=0)
    in_r = time_in_r(data, reps, clock)
    return {
        "rows": f"{rows:,}",
        "instruments": str(dim),
        "R, s": in_r,
        "Python fit, s": alone,
        "Python fit and table, s": with_table,
        "R over fit": in_r / alone,
        "R over fit and table": in_r / with_table,
    }


def main() -> None:
    parser = harness.base_parser(__doc__)
    parser.add_argument("--n", type=int, nargs="+", default=[5000, 1_000_000], help="rows")
    parser.add_argument("--dim", type=int, nargs="+", default=[2, 20], help="instruments")
    parser.add_argument("--reps", type=int, default=3, help="timings to take the best of")
    parser.add_argument("--clock", choices=["wall", "cpu"], default="wall", help="what to time")
    args = parser.parse_args()
    if args.reps < 1:
        parser.error("--reps must be at least 1")
    rows = [compare(n, dim, args.reps, args.clock) for n in args.n for dim in args.dim]
    report.publish(args.out, "r_overhead", pd.DataFrame(rows))


if __name__ == "__main__":
    main()
