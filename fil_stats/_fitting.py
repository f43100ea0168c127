"""From checked data and settings to a fit, for every caller: Python, R and simulations."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ._base.runtime import Runtime, count_threads
from ._base.warnings import warn
from ._base.wording import GROUPS, Phrase
from ._dask.fit import fit_partitions
from ._dask.source import PartitionedSource
from ._data import Data
from ._data.memory import within_memory
from ._data.source import Source
from ._estimators.choose import make_backend
from ._estimators.settings import Settings
from ._fit import Fit
from ._learners.networks.learners import check_device
from ._pipeline.adjusting import fit_adjusted
from ._pipeline.assuming import assume, check_assumable
from ._results.cautions import list_cautions


@within_memory()
def fit_model(
    source: Source,
    settings: Settings,
    groups: Any = None,
    time: Any = None,
    *,
    n_jobs: int | None = None,
    device: str = "auto",
    progress: bool | Literal["auto"] = "auto",
) -> Fit:
    """Run the estimator that the settings describe, and warn of what to distrust."""
    check_device(device)
    runtime = Runtime(count_threads(n_jobs), device, progress)
    _check_dependence(settings, groups, time)
    if source.data.formula is not None and source.data.encoder.has_endogenous_control:
        # Its nonlinear terms would rebuild the treatment, and take the instruments' signal.
        settings = replace(settings, adjust="linear")
    with runtime.limit_threads():
        if isinstance(source, PartitionedSource):
            check_assumable(source.data, settings, in_memory=False)
            fit = fit_partitions(source.partitions(settings, groups), settings, runtime)
            fit = replace(fit, data=_run_by(fit.data, runtime))
        else:
            data = source.data
            check_assumable(data, settings, in_memory=True)
            if groups is not None or time is not None:
                data = source.with_dependence(groups, time)
            elif settings.cov_type == "hac":
                data = replace(data, times=np.arange(data.nobs))
            data = _run_by(data, runtime)
            fit = assume(fit_adjusted(make_backend(data, settings, runtime), settings))
        cautions = list_cautions(fit)
    for caution in cautions:
        if caution.category is not None:
            warn(caution.message, caution.category)
    return fit


def _run_by(data: Data, runtime: Runtime) -> Data:
    """A copy, since what a fit remembers of its data must not outlive the fit."""
    data = replace(data)
    data.memo.get("runtime", lambda: runtime)
    return data


def _check_dependence(settings: Settings, groups: Any, time: Any) -> None:
    cov_type = settings.cov_type
    if groups is not None and cov_type != "cluster":
        given, them = Phrase("groups were", "cluster was"), Phrase("them", "it")
        raise ValueError(
            f"{given} given with cov_type={cov_type!r}, which would ignore {them}; pass "
            "cov_type='cluster'"
        )
    for name, value in (("time", time), ("lags", settings.lags)):
        if value is not None and cov_type != "hac":
            raise ValueError(
                f"{name} was given with cov_type={cov_type!r}, which would ignore it; pass "
                "cov_type='hac'"
            )
    if cov_type in ("cluster", "hac") and settings.uses_halves:
        raise ValueError(
            f"method={settings.method!r} assumes independent rows; use method='crossfit' with "
            f"cov_type={cov_type!r}"
        )
    if cov_type == "cluster" and groups is None:
        raise ValueError(f"cov_type='cluster' needs {GROUPS}: an array or a column name")
