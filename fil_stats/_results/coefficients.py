"""The part of the results that is a table of coefficients."""

from __future__ import annotations

from functools import cached_property

import pandas as pd

from .._fit import Fit
from .._modifiers.varying import VaryingCurve
from .._options import check_alpha
from .._posterior import Functionals, Mixture, Posterior
from .._types import Floats
from .effects import coefficient_functionals, point_coefficients


class CoefficientTable:
    """The treatments' average effects and the controls' coefficients, with their uncertainty."""

    _fit: Fit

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
            return self._by_name(point_coefficients(self._fit, curve))
        return self._by_name(self._coefficients.mean)

    @property
    def bse(self) -> pd.Series:
        """The posterior standard deviations of `params`."""
        self._require_uncertainty()
        return self._by_name(self._coefficients.deviation)

    @property
    def tvalues(self) -> pd.Series:
        """`params` over `bse`."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """For each of `params`, the ``alpha`` at which `conf_int` touches zero."""
        self._require_uncertainty()
        return self._by_name(self._coefficients.pvalue())

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Equal-tailed intervals for `params`, in columns 0 and 1."""
        self._require_uncertainty()
        return pd.DataFrame(self._coefficients.interval(check_alpha(alpha)), index=self._names)

    def cov_params(self) -> pd.DataFrame:
        """The posterior covariance of `params`."""
        self._require_uncertainty()
        covariance = self._posterior.covariance(self._functionals)
        return pd.DataFrame(covariance, index=self._names, columns=self._names)

    @property
    def _posterior(self) -> Posterior:
        return self._fit.estimate.posterior

    @property
    def _names(self) -> list[str]:
        names = self._fit.data.names
        return [*names.treatments, *names.controls]

    @cached_property
    def _functionals(self) -> Functionals:
        return coefficient_functionals(self._fit)

    @cached_property
    def _coefficients(self) -> Mixture:
        return self._posterior.marginals(self._functionals)

    def _by_name(self, values: Floats) -> pd.Series:
        return pd.Series(values, index=self._names)

    def _require_uncertainty(self) -> None:
        if not self.has_uncertainty:
            raise ValueError(
                f"method={self._fit.settings.method!r} gives a point estimate here, with no "
                "uncertainty; use predict() and params, or fit with method='crossfit'"
            )
