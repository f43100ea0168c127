"""What packages that make regression tables read of a fit.

Their intervals and stars must be the fit's own, which allow for a weak first stage.
"""

from __future__ import annotations

from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
from wrapt import register_post_import_hook

from .coefficients import CoefficientTable


class TableSource(CoefficientTable):
    """maketables' protocol for outside models."""

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        return _columns(self)

    @property
    def __maketables_depvar__(self) -> str:
        return self._fit.data.names.outcome

    @property
    def __maketables_fixef_string__(self) -> str | None:
        return "+".join(self._fit.data.names.absorbed) or None

    @property
    def __maketables_vcov_info__(self) -> dict[str, str | None]:
        return {"vcov_type": self.cov_type, "clustervar": self._fit.data.names.groups}

    def __maketables_stat__(self, key: str) -> float | None:
        if key == "fstat_1st":
            return self.first_stage.f_statistic
        return self.nobs if key == "N" else None


def _columns(results: CoefficientTable) -> pd.DataFrame:
    """Under maketables' names. A point estimate has only the first."""
    names = ["b", "se", "t", "p", "ci95l", "ci95u", "ci90l", "ci90u"]
    values: list[Any] = [results.params]
    if results.has_uncertainty:
        values += [results.bse, results.tvalues, results.pvalues]
        values += [results.conf_int(alpha) for alpha in (0.05, 0.1)]
    filled = np.column_stack(values)
    table = pd.DataFrame(filled, results.params.index, names[: filled.shape[1]])
    return table.reindex(columns=names)


def _for_stargazer(results: TableSource) -> dict[str, Any]:
    table = _columns(results)
    return {
        "dependent_variable": results.__maketables_depvar__,
        "cov_names": table.index.to_numpy(),
        "cov_values": table["b"],
        "cov_std_err": table["se"],
        "p_values": table["p"],
        "conf_int_low_values": table["ci95l"],
        "conf_int_high_values": table["ci95u"],
        "nobs": results.nobs,
        "resid_std_err": None,
        "f_statistic": None,
    }


def _tell_stargazer(module: ModuleType) -> None:
    getattr(module, "RESULTS_CLASSES", {})[TableSource] = _for_stargazer


def _tell_maketables(module: ModuleType) -> None:
    """It would take a fit for one of statsmodels', and show it as having no fixed effects."""
    if hasattr(module, "PluginExtractor"):
        reader = module.PluginExtractor()
        reader.can_handle = lambda model: isinstance(model, TableSource)
        getattr(module, "_EXTRACTOR_REGISTRY", []).insert(0, reader)


# Both are slow to import, so each is told when the user imports it, before or after this package.
register_post_import_hook(_tell_stargazer, "stargazer.stargazer")
register_post_import_hook(_tell_maketables, "maketables.extractors")
