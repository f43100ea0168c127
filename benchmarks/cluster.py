"""Fit a folder of Parquet files on a local Dask cluster whose workers could not hold it."""

import argparse
import resource
import sys
import tempfile
import time
from pathlib import Path

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

import fil_stats as fil

CONTROLS, LEVELS = 5, 1000
GRID = np.linspace(-2.5, 2.5, 101)
# Dask's own setting makes glibc return each temporary array to the system, which is slow.
MALLOC = {"MALLOC_TRIM_THRESHOLD_": 2**26, "MALLOC_MMAP_THRESHOLD_": 2**25}


def write_file(path: Path, number: int, rows: int, dim: int) -> None:
    """The curve is sin(x). Three of the instruments move x, two of them together."""
    rng = np.random.default_rng(number)
    z = rng.standard_normal((dim, rows))
    confounder, noise, *controls = rng.standard_normal((2 + CONTROLS, rows))
    level = rng.integers(LEVELS, size=rows)
    shift = np.sum(controls, axis=0) / CONTROLS**0.5 + np.linspace(-1, 1, LEVELS)[level]
    x = z[0] + np.tanh(z[1] * z[2]) + 0.3 * shift + 0.5 * confounder
    y = np.sin(x) + 0.5 * shift + confounder + 0.3 * noise
    columns = {"y": y, "x": x, "level": level} | {f"z{j}": column for j, column in enumerate(z)}
    columns |= {f"w{j}": column for j, column in enumerate(controls)}
    pd.DataFrame(columns).to_parquet(path, compression=None, use_dictionary=False)


def peak_gigabytes() -> float:
    """The most memory that this process has held."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    add = parser.add_argument
    add("--n", type=int, default=20_000_000, help="rows")
    add("--dim", type=int, default=20, help="instruments, at least 3")
    add("--file-rows", type=int, default=250_000, help="rows in each file")
    add("--workers", type=int, default=2, help="worker processes, of one thread each")
    add("--cap", type=float, default=1.5, help="each worker's memory limit, in GB")
    add("--folder", type=Path, help="where to make the temporary folder of files")
    args = parser.parse_args()
    controls = " + ".join(f"w{j}" for j in range(CONTROLS))
    formula = f"y ~ {controls} | level | x ~ {' + '.join(f'z{j}' for j in range(args.dim))}"

    with (
        dask.config.set({f"distributed.nanny.pre-spawn-environ.{k}": v for k, v in MALLOC.items()}),
        tempfile.TemporaryDirectory(dir=args.folder) as folder,
        LocalCluster(
            host="127.0.0.1",
            n_workers=args.workers,
            threads_per_worker=1,
            memory_limit=int(args.cap * 1e9),
            dashboard_address=None,
        ) as cluster,
        Client(cluster) as client,
    ):
        sizes = np.diff([*range(0, args.n, args.file_rows), args.n]).tolist()
        paths = [Path(folder) / f"part-{j}.parquet" for j in range(len(sizes))]
        client.gather(client.map(write_file, paths, range(len(sizes)), sizes, dim=args.dim))
        size = sum(path.stat().st_size for path in paths) / 1e9
        workers = set(client.nthreads())

        busy, start = cpu_seconds(client), time.perf_counter()
        results = fil.NPIV.from_formula(formula, dd.read_parquet(folder)).fit()
        seconds, busy = time.perf_counter() - start, cpu_seconds(client) - busy
        peak = max(client.run(peak_gigabytes).values())
        restarted = len(workers - set(client.nthreads()))

    curve = results.get_prediction(GRID)
    errors = curve.predicted_mean - np.sin(GRID)
    report = {
        "rows": f"{results.nobs:,} in {len(sizes)} files, {args.dim} instruments",
        "data": f"{size:.2f} GB",
        "workers": f"{args.workers}, each capped at {args.cap:g} GB; {restarted} restarted",
        "time": f"{seconds:.1f} s ({busy:.1f} s of CPU in all processes)",
        "peak memory of a worker": f"{peak:.2f} GB",
        "peak memory of the client": f"{peak_gigabytes():.2f} GB",
        "learner": results.first_stage.learner,
        "root mean square error": f"{np.sqrt(np.mean(errors**2)):.4f}",
        "mean standard error": f"{curve.se_mean.mean():.4f}",
    }
    for name, value in report.items():
        print(f"{name:27}{value}")


def cpu_seconds(client: Client) -> float:
    return time.process_time() + sum(client.run(time.process_time).values())


if __name__ == "__main__":
    main()
