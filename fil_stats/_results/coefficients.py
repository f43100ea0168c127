"""The part of the results that summaries print: the coefficients, and the fit as a whole."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._analysis import Analysis
from .._base.options import check_alpha
from .._base.types import Floats
from .._base.wording import Phrase
from .._first_stage.controls import AddedControls
from .._fit import NOT_STORED
from .._inference.effects import point_coefficients
from .._inference.intervals import EffectDistribution
from .._modifiers.varying import VaryingCurve
from .first_stage import FirstStage, report_first_stage


class CoefficientTable:
    """The treatments' average effects and the controls' coefficients, with their uncertainty."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis, self._fit = analysis, analysis.fit

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self._fit.nobs

    @property
    def df_resid(self) -> float:
        """The degrees of freedom of Student's t in intervals; infinite where they are normal."""
        return self._fit.posterior.dof if self.has_uncertainty else np.inf

    @property
    def method(self) -> str:
        """The method of estimation."""
        return self._fit.settings.method

    @property
    def cov_type(self) -> str:
        """How moments were weighted. The paper's methods assume constant noise."""
        return "nonrobust" if self._fit.settings.uses_halves else self._fit.settings.cov_type

    @property
    def scale(self) -> float:
        """The variance of the structural error."""
        totals = self._analysis.totals
        parameters = 1 + len(self._fit.names) + sum(count - 1 for count in totals.absorbed_levels)
        return totals.mean_square * self.nobs / max(self.nobs - parameters, 1)

    @property
    def log_marginal_likelihood(self) -> float:
        """The log marginal quasi-likelihood, averaged over the candidate kernels.

        It compares kernels that share learned instruments, not separate fits.
        """
        require_uncertainty(self._analysis)
        return self._fit.models.log_marginal

    @property
    def model_weights(self) -> pd.DataFrame:
        """The candidate kernels, in the data's units, with their weights, heaviest first."""
        require_uncertainty(self._analysis)
        models = self._fit.models
        weights = models.weights
        if not self._fit.settings.average:
            weights = (weights == weights.max()) / np.sum(weights == weights.max())
        rows = models.lengthscales
        lengths = rows[:, 0] if rows.shape[1] == 1 else list(map(tuple, rows.tolist()))
        table = pd.DataFrame(
            {
                "kernel": models.labels,
                "lengthscale": lengths,
                "variance": models.variances,
                "prior": models.prior,
                "log_marginal_likelihood": models.log_likelihoods,
                "weight": weights,
                "rank": models.ranks.astype(int),
                "factor_error": models.factor_errors,
            }
        )
        return table.sort_values("weight", ascending=False, kind="stable", ignore_index=True)

    @property
    def added_controls(self) -> list[str]:
        """The nonlinear terms of the controls that were added, such as ``spline(age)``."""
        return added_controls(self._analysis)

    def compare(self, alpha: float = 0.05) -> pd.DataFrame:
        """The effect in `params` beside linear estimates, which use the controls as written.

        The rows are ``ols``, ``2sls``, ``jive`` with over three instruments, and ``curve``; with
        several treatments, for each of them. The columns are ``estimate``, ``std_err``, ``lower``
        and ``upper``. Instruments that are images, or too many, leave ``2sls`` without numbers.
        """
        alpha, names = check_alpha(alpha), self._fit.data.names.treatments
        if (regressions := self._analysis.totals.regressions) is None:
            raise ValueError(f"compare() is not available: {NOT_STORED} from an earlier release")
        tables = {name: each.table(names, alpha) for name, each in regressions.slopes.items()}
        curve = tables["ols"] * np.nan
        tables.setdefault("2sls", curve.copy())
        curve["estimate"] = self.params
        if self.has_uncertainty:
            curve["std_err"] = self.bse
            curve[["lower", "upper"]] = self.conf_int(alpha)[: len(names)]
        # A slope is per unit, and the effect of a two-valued treatment is that of its whole step.
        steps = np.array(self._analysis.rows.steps)[:, None]
        effects = {name: each * steps for name, each in tables.items()}
        table = pd.concat(effects | {"curve": curve}).swaplevel()
        return table.droplevel(0) if len(names) == 1 else table.loc[list(names)]

    @property
    def first_stage(self) -> FirstStage:
        """The instruments' strength, and how the learners compared."""
        return report_first_stage(self._analysis)

    @property
    def has_uncertainty(self) -> bool:
        """False for a point estimate, which has no intervals, bands, balls or samples."""
        return self._fit.has_uncertainty

    @property
    def params(self) -> pd.Series:
        """Each treatment's average effect, then the controls' coefficients.

        The effect is the sample's average derivative, or f(high) - f(low) for two values.
        """
        curve = self._fit.estimate.curve
        if isinstance(curve, VaryingCurve):
            inputs = self._analysis.rows.points.inputs
            return self._by_name(point_coefficients(curve, inputs, self._fit.data))
        return self._by_name(self._coefficients.mean)

    @property
    def bse(self) -> pd.Series:
        """The posterior standard deviations of `params`."""
        require_uncertainty(self._analysis)
        return self._by_name(self._coefficients.deviation)

    @property
    def tvalues(self) -> pd.Series:
        """`params` over `bse`."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """For each of `params`, the ``alpha`` at which `conf_int` touches zero."""
        require_uncertainty(self._analysis)
        return self._by_name(self._coefficients.pvalue())

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Intervals for `params`, in columns 0 and 1.

        An effect that the instruments do not bound has infinite ends.
        """
        require_uncertainty(self._analysis)
        return pd.DataFrame(self._coefficients.interval(check_alpha(alpha)), index=self._fit.names)

    def cov_params(self) -> pd.DataFrame:
        """The posterior covariance of `params`."""
        require_uncertainty(self._analysis)
        covariance = self._fit.posterior.covariance(self._analysis.coefficients)
        return pd.DataFrame(covariance, index=self._fit.names, columns=self._fit.names)

    @property
    def _coefficients(self) -> EffectDistribution:
        return self._analysis.coefficient_distribution

    def _by_name(self, values: Floats) -> pd.Series:
        return pd.Series(values, index=self._fit.names)


def require_uncertainty(analysis: Analysis) -> None:
    if not analysis.fit.has_uncertainty:
        raise ValueError(
            f"method={analysis.settings.method!r} gives a point estimate here, with no "
            f"uncertainty; use predict() and {Phrase('params', 'coef()')}, or fit with "
            "method='crossfit'"
        )


def added_controls(analysis: Analysis) -> list[str]:
    added = analysis.estimate.first_stage.added
    if isinstance(added, AddedControls):
        return added.names(analysis.data.names.controls)
    is_unnamed = added.shape[1] and analysis.data.modifiers is None
    return [f"{added.shape[1]} columns that an earlier release did not name"] if is_unnamed else []
