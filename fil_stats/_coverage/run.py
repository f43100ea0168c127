"""Spread the replications of a study over joblib's workers."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

import pandas as pd

from .._base.options import check_alpha, check_count
from .._base.runtime import Runtime, count_threads
from .replication import LEVELS, Row, quiet, replicate
from .simulated import Simulator
from .study import CoverageStudy

Replication = tuple[Simulator, int, int, Sequence[float], Mapping[str, Any]]
"""The arguments of `replicate`."""


def run_study(
    design: Simulator,
    reps: int,
    options: Mapping[str, Any],
    *,
    alpha: float = 0.1,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | Literal["auto"] = "auto",
) -> CoverageStudy:
    """Fit ``reps`` data sets with ``options``. `fil_stats.coverage_study` describes the rest."""
    reps = check_count("reps", reps, minimum=2)
    seed = check_count("seed", seed, minimum=0)
    alpha, runtime = check_alpha(alpha), Runtime(progress=progress)
    levels = sorted({*LEVELS, round(1 - alpha, 12)})
    tasks = [(design, number, seed, levels, options) for number in range(reps)]
    # Warning filters are shared between threads, so a backend of threads needs them set here too.
    with quiet():
        rows = runtime.track(run_tasks(tasks, n_jobs), "Replications", reps)
        frame = pd.DataFrame(list(rows)).rename_axis("replication")
    return CoverageStudy(design.name, design.n, alpha, frame, tuple(levels))


def run_tasks(tasks: Sequence[Replication], n_jobs: int | None) -> Iterator[Row]:
    """The row of each task, in order, as soon as the backend can give it."""
    from joblib import Parallel, delayed
    from joblib.parallel import get_active_backend

    backend, configured = get_active_backend()
    cores = count_threads(n_jobs)
    # Only the default needs a local count: a cluster may have more workers than we have cores.
    if n_jobs is None and configured is None and backend.default_n_jobs == 1:
        n_jobs = cores
    return_as = "generator" if backend.supports_return_generator else "list"
    yield from Parallel(n_jobs, return_as=return_as)(delayed(replicate)(*task) for task in tasks)
