"""From checked data and settings to a fit, for every caller: Python, R and simulations."""

from __future__ import annotations

from typing import Any, Literal

from ._dask.fit import fit_partitions
from ._dask.source import PartitionedSource
from ._data.source import Source
from ._estimators.choose import choose_recipe, make_backend
from ._estimators.settings import Settings
from ._fit import Fit
from ._learners.networks.learners import check_device
from ._results.cautions import list_cautions
from ._runtime import Runtime, count_threads
from ._warnings import warn
from ._wording import GROUPS, Phrase


def fit_model(
    source: Source,
    settings: Settings,
    groups: Any = None,
    *,
    n_jobs: int | None = None,
    device: str = "auto",
    progress: bool | Literal["auto"] = "auto",
) -> Fit:
    """Run the estimator that the settings describe, and warn of what to distrust."""
    check_device(device)
    runtime = Runtime(count_threads(n_jobs), device, progress)
    _check_groups(settings, groups)
    with runtime.limit_threads():
        if isinstance(source, PartitionedSource):
            fit = fit_partitions(source.partitions(groups), settings, runtime)
        else:
            data = source.data if groups is None else source.with_groups(groups)
            backend = make_backend(data, settings, runtime)
            fit = Fit(data, settings, choose_recipe(backend, settings)(backend, settings))
    for caution in list_cautions(fit):
        if caution.category is not None:
            warn(caution.message, caution.category)
    return fit


def _check_groups(settings: Settings, groups: Any) -> None:
    if settings.cov_type != "cluster":
        if groups is not None:
            given = Phrase("groups were", "cluster was")
            raise ValueError(
                f"{given} given with cov_type={settings.cov_type!r}, which would ignore "
                f"{Phrase('them', 'it')}; pass cov_type='cluster'"
            )
    elif settings.method != "crossfit":
        raise ValueError(
            f"method={settings.method!r} assumes independent rows; use method='crossfit' with "
            "cov_type='cluster'"
        )
    elif groups is None:
        raise ValueError(f"cov_type='cluster' needs {GROUPS}: an array or a column name")
