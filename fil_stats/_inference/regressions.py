"""The linear regressions that a reader expects beside the curve, with the controls as written.

Standard errors follow the fit's model of dependence, by the formulas of fixest and linearmodels.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from .._base.types import Floats
from .._first_stage.jackknife import MAX_CELLS, MAX_RAW, leave_one_out
from .._moments.dependence import Dependence
from .._moments.equation import Equation, LocalEquation
from .._moments.sandwich import Sandwich
from .._moments.sieve import FEW_INSTRUMENTS
from .._moments.sums import Columns
from .._numerics.linalg import inverse_root


@dataclass(frozen=True)
class Regression:
    """Estimates in the data's units, with Student's t on ``dof`` degrees of freedom."""

    estimates: Floats
    errors: Floats
    dof: float

    def table(self, names: Sequence[str], alpha: float) -> pd.DataFrame:
        """The columns ``estimate``, ``std_err``, ``lower`` and ``upper``."""
        estimates, errors = self.estimates.ravel(), self.errors.ravel()
        reach = stdtrit(self.dof, 1 - alpha / 2) * errors
        values = np.column_stack([estimates, errors, estimates - reach, estimates + reach])
        return pd.DataFrame(values, list(names), ["estimate", "std_err", "lower", "upper"])


@dataclass(frozen=True)
class LinearStages:
    """The regressions of the treatments and of the outcome on the raw instruments."""

    coefficients: Regression
    """A row for each treatment and, last, the outcome; a column for each instrument."""
    conditional_f: Floats
    """Sanderson and Windmeijer's, for each treatment. For a single one it is the usual F."""
    effective_f: Floats
    """Montiel Olea and Pflueger's, of the same residual treatments."""


@dataclass(frozen=True)
class LinearFits:
    """Each estimator's slopes by its name, and the two stages. What cannot be had is left out."""

    slopes: dict[str, Regression]
    stages: LinearStages | None

    @classmethod
    def of(cls, equation: Equation, *, nested: bool) -> LinearFits:
        """Instruments that are ``nested`` in clusters leave the two stages only rows to vary by."""
        x, moments, d = equation.treatments, equation.moments, equation.n_treatments
        slopes = {"ols": _slopes(equation, x)}
        is_narrow = (equation.n_instruments or 0) <= MAX_RAW
        basis = equation.raw_instruments(MAX_CELLS) if is_narrow else None
        if basis is None or not d <= basis.shape[1] < moments.nobs - equation.projection.dof:
            return cls(slopes, None)
        moved = moments.inner(basis, x) / moments.nobs
        if np.linalg.matrix_rank(moved, 1e-10) == d:
            slopes["2sls"] = _slopes(equation, basis @ moved)
            if basis.shape[1] > FEW_INSTRUMENTS and isinstance(equation, LocalEquation):
                left_out = leave_one_out(equation, basis, x, np.ones(moved.shape))
                slopes["jive"] = _slopes(equation, *left_out)
        sandwich = replace(equation.sandwich, parameters=equation.projection.dof + len(moved))
        sandwich = replace(sandwich, dependence=Dependence()) if nested else sandwich
        return cls(slopes, _stages(equation, sandwich, basis, moved))


def instrumental(
    equation: Equation, instruments: Columns, noise: Floats | None = None
) -> tuple[Floats, Floats]:
    """The standard slopes and their covariance, with one instrument for each treatment.

    The ``noise`` of learned instruments adds Bekker's term for many instruments.
    """
    moments, x = equation.moments, equation.treatments
    inverse = np.linalg.pinv(moments.inner(instruments, x))
    slopes = inverse @ moments.inner(instruments, equation.response)
    residuals = equation.response - x @ slopes
    variance = equation.sandwich.variance(instruments, residuals)
    if noise is not None and noise.any():
        errors = x - instruments
        shared = moments.inner(errors, residuals) / moments.nobs
        spent = np.trace(noise) * moments.nobs / np.trace(moments.inner(errors, errors))
        variance += spent * np.outer(shared, shared)
    return slopes, inverse @ variance @ inverse.T


def _slopes(equation: Equation, instruments: Columns, noise: Floats | None = None) -> Regression:
    slopes, covariance = instrumental(equation, instruments, noise)
    scale, errors = equation.input_scaling.scale, np.sqrt(np.diag(covariance).clip(0))
    return Regression(slopes / scale, errors / scale, equation.sandwich.dof)


def _stages(equation: Equation, sandwich: Sandwich, basis: Columns, moved: Floats) -> LinearStages:
    moments, x, d, m = equation.moments, equation.treatments, equation.n_treatments, len(moved)

    def regress(column: Columns) -> tuple[Floats, Floats]:
        variance = sandwich.variance(basis, equation.unexplained(column, basis))
        return moments.inner(basis, column) / moments.nobs, variance / moments.nobs**2

    fits = [regress(x[:, j]) for j in range(d)]
    conditional, effective = np.zeros((2, d))
    for j in range(d):
        others = np.linalg.lstsq(np.delete(moved, j, axis=1), moved[:, j])[0]
        slopes, variance = regress(x @ np.insert(-others, j, 1.0)) if d > 1 else fits[0]
        root = inverse_root(variance)
        wald = np.sum((slopes @ root) ** 2) if root.shape[1] == m else np.nan
        conditional[j] = wald / (m - d + 1)
        effective[j] = slopes @ slopes / max(np.trace(variance), 1e-300) * m / (m - d + 1)

    loadings = equation.raw_products(basis) / moments.nobs
    sizes = np.linalg.norm(loadings, axis=0).clip(1e-150)
    to_raw = np.linalg.pinv(loadings / sizes) / sizes[:, None]
    fits.append(regress(equation.response))
    units = np.r_[equation.input_scaling.scale, 1.0][:, None]
    estimates = np.array([to_raw @ slopes for slopes, _ in fits])
    errors = np.sqrt([np.sum(to_raw @ variance * to_raw, axis=1).clip(0) for _, variance in fits])
    return LinearStages(
        Regression(units * estimates, units * errors, sandwich.dof), conditional, effective
    )
