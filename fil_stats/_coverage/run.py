"""Spread the replications of a study over joblib's workers."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

import pandas as pd

from .._options import check_alpha, check_count
from .._runtime import Runtime, count_threads
from ..designs import Design
from ..designs._names import as_design
from .replication import LEVELS, Row, quiet, replicate
from .study import CoverageStudy

Task = tuple[Design, int, int, Sequence[float], Mapping[str, Any]]
"""The arguments of `replicate`."""


def coverage_study(
    design: Design | str,
    reps: int = 100,
    *,
    alpha: float = 0.1,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | Literal["auto"] = "auto",
    **options: Any,
) -> CoverageStudy:
    """Fit many simulated data sets, and measure error and coverage against the known curve.

    Parameters
    ----------
    design : Design or str
        A design from `fil_stats.designs`, or the name of a design or of a curve's shape.
    reps : int
        Data sets to draw and fit.
    alpha : float
        The table reports coverage at the nominal level ``1 - alpha``. The levels 50%, 80%, 90%,
        95% and 99% are recorded as well.
    seed : int
        Studies with the same design and seed fit the same data sets, whatever their options, and a
        longer study starts with the replications of a shorter one.
    n_jobs : int, optional
        Replications to run at once, each on one thread. By default, what an enclosing
        ``joblib.parallel_config`` sets, or else one for each core.
    progress : bool or "auto"
        Show a progress bar; ``"auto"`` does so in a terminal or notebook.
    **options
        Passed to `NPIV` or its ``fit``, such as ``learner="ridge"`` or ``method="paper"``.

    Returns
    -------
    CoverageStudy

    Examples
    --------
    >>> study = coverage_study("sin", reps=200)  # doctest: +SKIP
    >>> study.summary(alpha=0.05)  # doctest: +SKIP
    """
    design = as_design(design)
    reps = check_count("reps", reps, minimum=2)
    seed = check_count("seed", seed, minimum=0)
    alpha = check_alpha(alpha)
    if not isinstance(progress, bool) and progress != "auto":
        raise ValueError(f"progress is {progress!r}; the choices are True, False and 'auto'")
    if sizes := sorted({"n", "dim"} & options.keys()):
        raise TypeError(
            f"{sizes[0]} belongs to the design; give one such as designs.curve('sin', n=500, dim=2)"
        )
    levels = sorted({*LEVELS, round(1 - alpha, 12)})
    tasks = [(design, number, seed, levels, options) for number in range(reps)]
    # Warning filters are shared between threads, so a backend of threads needs them set here too.
    with quiet():
        rows = Runtime(progress=progress).track(run_tasks(tasks, n_jobs), "Replications", reps)
        frame = pd.DataFrame(list(rows)).rename_axis("replication")
    return CoverageStudy(design.name, design.n, alpha, frame, tuple(levels))


def run_tasks(tasks: Sequence[Task], n_jobs: int | None) -> Iterator[Row]:
    """The row of each task, in order, as soon as the backend can give it."""
    from joblib import Parallel, delayed
    from joblib.parallel import get_active_backend

    backend, configured = get_active_backend()
    cores = count_threads(n_jobs)
    # Only the default needs a local count: a cluster may have more workers than we have cores.
    if n_jobs is None and configured is None and backend.default_n_jobs == 1:
        n_jobs = cores
    return_as = "generator" if backend.supports_return_generator else "list"
    return iter(Parallel(n_jobs, return_as=return_as)(delayed(replicate)(*task) for task in tasks))
