"""Coverage studies on a design."""

from __future__ import annotations

from typing import Any, Literal

from .._coverage.run import run_study
from .._coverage.study import CoverageStudy
from ._design import Design
from ._names import as_design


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
    if sizes := sorted({"n", "dim"} & options.keys()):
        raise TypeError(
            f"{sizes[0]} belongs to the design; give one such as designs.curve('sin', n=500, dim=2)"
        )
    return run_study(
        design, reps, options, alpha=alpha, seed=seed, n_jobs=n_jobs, progress=progress
    )
