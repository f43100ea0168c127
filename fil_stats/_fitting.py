"""From checked data and settings to a fit, for every caller: Python, R and simulations."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

from ._analysis import Analysis
from ._base.runtime import Runtime, count_threads
from ._base.warnings import warn
from ._base.wording import GROUPS
from ._dask.fit import fit_partitions
from ._dask.source import PartitionedSource
from ._data.memory import within_memory
from ._data.source import Source
from ._estimators.choose import prepare
from ._estimators.settings import Settings
from ._learners.networks.learners import check_device
from ._moments.dependence import COV_TYPES
from ._pipeline.assuming import assume
from ._pipeline.conflicts import ON_DASK, chosen_options, refuse_conflicts
from ._pipeline.search import AddTerms, Refine, in_memory, search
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
) -> Analysis:
    """Run the estimator that the settings describe, and warn of what to distrust."""
    check_device(device)
    runtime = Runtime(count_threads(n_jobs), device, progress)
    given = {"groups": groups, "time": time, "lags": settings.lags}
    _check_arguments(settings.cov_type, given)
    on_dask = {ON_DASK} if isinstance(source, PartitionedSource) else set()
    refuse_conflicts(chosen_options(source.data, settings) | on_dask)
    if source.data.formula is not None and source.data.encoder.has_endogenous_control:
        # Its nonlinear terms would rebuild the treatment, and take the instruments' signal.
        settings = replace(settings, adjust="linear")
    with runtime.limit_threads():
        if isinstance(source, PartitionedSource):
            analysis = fit_partitions(source.partitions(groups), settings, runtime)
        else:
            # A copy, since what a fit remembers of its data must not outlive the fit.
            data = replace(COV_TYPES[settings.cov_type].read(source, given))
            recipe, plan = prepare(data, settings, runtime)
            analysis = assume(search(in_memory(data, recipe), plan, AddTerms(), Refine())[1])
        cautions = list_cautions(analysis)
    for caution in cautions:
        if caution.category is not None:
            warn(caution.message, caution.category)
    return analysis


def _check_arguments(cov_type: str, given: Mapping[str, Any]) -> None:
    """Refuse an argument that describes another model of dependence."""
    own = COV_TYPES[cov_type]
    for kind in COV_TYPES.values():
        for name in kind.arguments:
            if given[name] is not None and name not in own.arguments:
                raise ValueError(
                    f"{GROUPS if name == 'groups' else name} was given with cov_type={cov_type!r}, "
                    f"which would ignore it; pass cov_type={kind.name!r}"
                )
    own.check(given)
