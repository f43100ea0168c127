"""Tests of linear restrictions on the coefficients, by statsmodels' own code."""

from __future__ import annotations

from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from .._base.warnings import WeakInstrumentWarning, warn
from .._inference.intervals import EffectDistribution
from .coefficients import CoefficientTable

if TYPE_CHECKING:
    from statsmodels.stats.contrast import ContrastResults


class Restrictions(CoefficientTable):
    """They take `params` as normal with `cov_params`, so may differ a little from `pvalues`."""

    def t_test(
        self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Test each restriction, given as ``"x = 1, a = b"``, as R, or as ``(R, q)``."""
        return self._as_statsmodels().t_test(r_matrix, cov_p, use_t)

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> ContrastResults:
        """Test restrictions, written as for `t_test`, together. ``use_f=False`` is chi-squared."""
        results = self._as_statsmodels()
        return results.wald_test(r_matrix, cov_p, invcov, use_f, df_constraints, scalar)

    def f_test(self, r_matrix: Any, cov_p: Any = None, invcov: Any = None) -> ContrastResults:
        """`wald_test` with an F statistic."""
        return self.wald_test(r_matrix, cov_p, invcov, use_f=True)

    def _as_statsmodels(self) -> Any:
        from statsmodels.base.model import LikelihoodModelResults

        covariance, names = self.cov_params().to_numpy(), self._fit.names
        weakest = self._fit.estimate.first_stage.strength.f_statistics.min()
        if EffectDistribution.needs_test(weakest):
            warn(
                f"This test takes the estimates as normal, which is doubtful with a first-stage F "
                f"of {weakest:.1f}. For a treatment's effect, use conf_int() or anderson_rubin().",
                WeakInstrumentWarning,
            )
        if self._fit.shaped is not None:
            warn(
                "This test takes the estimates as normal, and an assumed shape can make an effect "
                "look significant. For a treatment's effect, use conf_int()."
            )
        model = SimpleNamespace(data=SimpleNamespace(cov_names=names, param_names=names))
        results = LikelihoodModelResults(model, self.params.to_numpy(), covariance)
        results.df_resid = min(self.df_resid, 1e9)
        results.use_t = self.df_resid < 1e9
        return results
