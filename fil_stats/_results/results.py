"""The results of a fit, in the manner of statsmodels."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from .. import _inference
from .._fit import Fit
from .._inference import ConfidenceSet, HypothesisTest
from .._options import check_alpha, check_count
from .._posterior import CurveDraws, draw_squared_distances
from .._runtime import count_threads
from .._types import Floats
from .coefficients import CoefficientTable
from .first_stage import FirstStage, report_first_stage
from .pieces import take_apart
from .points import differentiate, fingerprint, locate, pair_up
from .prediction import Contrast, CredibleBall, Prediction

if TYPE_CHECKING:
    from os import PathLike

    from matplotlib.axes import Axes
    from statsmodels.iolib.summary import Summary

    from .._coverage import CoverageStudy
    from .._model import NPIV


class NPIVResults(CoefficientTable):
    """A fitted causal curve. Returned by `NPIV.fit` and `load`.

    Wherever a method takes ``new``, it is values of the treatments or, after a formula, a data
    frame; None means the fit's own rows. Instruments are never needed, and controls that are left
    out are held at their means.

    Attributes
    ----------
    model
        The `NPIV` that was fitted.
    """

    def __init__(self, model: NPIV, fit: Fit) -> None:
        self.model = model
        self._fit = fit
        self._last_ball: tuple[bytes, Floats] | None = None

    def __repr__(self) -> str:
        return f"<NPIVResults of {self.model.endog_names!r}, {self.nobs} rows; see summary()>"

    # The fit as a whole

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self._fit.nobs

    @property
    def df_resid(self) -> float:
        """The degrees of freedom of Student's t in intervals; infinite where they are normal."""
        return self._posterior.dof if self.has_uncertainty else np.inf

    @property
    def method(self) -> str:
        """The method of estimation."""
        return self._fit.settings.method

    @property
    def cov_type(self) -> str:
        """How moments were weighted. The paper's methods assume constant noise."""
        return self._fit.settings.cov_type if self.method == "crossfit" else "nonrobust"

    @property
    def fittedvalues(self) -> pd.Series:
        """The curve plus the controls' contribution, for each row."""
        return pd.Series(self._fit.fitted, index=self._fit.data.index, copy=True)

    @property
    def resid(self) -> pd.Series:
        """The structural residuals: the outcome less `fittedvalues`."""
        return pd.Series(self._fit.data.outcome - self._fit.fitted, index=self._fit.data.index)

    @property
    def scale(self) -> float:
        """The variance of the structural error."""
        fit, data = self._fit, self._fit.data
        if fit.totals is None:
            mean_square = float(np.average((data.outcome - fit.fitted) ** 2, weights=data.weights))
        else:
            mean_square = fit.totals.mean_square
        return mean_square * fit.nobs / max(fit.nobs - 1 - len(self._names), 1)

    @property
    def log_marginal_likelihood(self) -> float:
        """The log marginal quasi-likelihood, averaged over the candidate kernels.

        It compares kernels that share learned instruments, not separate fits.
        """
        self._require_uncertainty()
        return self._fit.estimate.models.log_marginal

    @property
    def model_weights(self) -> pd.DataFrame:
        """The candidate kernels, in the data's units, with their weights, heaviest first."""
        self._require_uncertainty()
        models = self._fit.estimate.models
        weights = models.weights
        if not self._fit.settings.average:
            weights = (weights == weights.max()) / np.sum(weights == weights.max())
        lengths = models.lengthscales
        table = pd.DataFrame(
            {
                "kernel": models.labels,
                "lengthscale": lengths[:, 0]
                if lengths.shape[1] == 1
                else list(map(tuple, lengths.tolist())),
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
    def first_stage(self) -> FirstStage:
        """The instruments' strength, and how the learners compared."""
        return report_first_stage(self._fit)

    # The curve

    def predict(self, new: Any = None, *, controls: Any = None, modifiers: Any = None) -> Floats:
        """The estimated curve, one value for each row of ``new``."""
        points, _ = locate(self._fit, new, controls, modifiers)
        return self._fit.estimate.curve.mean(points, count_threads())

    def get_prediction(
        self,
        new: Any = None,
        *,
        derivative: bool | str = False,
        controls: Any = None,
        modifiers: Any = None,
    ) -> Prediction:
        """The curve with its intervals and uniform band.

        ``derivative=True`` gives the slope instead; with several treatments, name one.
        """
        self._require_uncertainty()
        points, index = locate(self._fit, new, controls, modifiers)
        return Prediction(self._posterior, differentiate(self._fit, points, derivative), index)

    def contrast(self, a: Any, b: Any, *, modifiers: Any = None) -> Contrast:
        """The effect ``f(b) - f(a)`` of moving the treatment, with its interval.

        Either side may be one point, to set against many. Controls are held fixed.
        """
        self._require_uncertainty()
        start, first = locate(self._fit, a, None, modifiers)
        end, second = locate(self._fit, b, None, modifiers)
        index = first if len(first) > len(second) else second
        return Contrast(self._posterior, *pair_up(self._fit, start, end), index)

    def credible_ball(
        self, new: Any = None, alpha: float = 0.05, *, controls: Any = None, modifiers: Any = None
    ) -> CredibleBall:
        """The ball around the estimate that holds the curve with probability ``1 - alpha``."""
        self._require_uncertainty()
        alpha = check_alpha(alpha)
        points, _ = locate(self._fit, new, controls, modifiers)
        center = self._posterior.mean(points, count_threads())
        # Balls at several levels over the same points share their draws.
        key = fingerprint(points)
        if self._last_ball is None or self._last_ball[0] != key:
            self._last_ball = key, draw_squared_distances(self._posterior, points, center)
        distances = self._last_ball[1]
        return CredibleBall(center, float(np.quantile(distances, 1 - alpha)), alpha)

    def sample(
        self,
        new: Any = None,
        size: int = 1,
        seed: int = 0,
        *,
        controls: Any = None,
        modifiers: Any = None,
    ) -> Floats:
        """Curves from the posterior, ``(size, rows)``.

        The same ``seed`` and ``size`` give the same functions, wherever they are evaluated.
        """
        self._require_uncertainty()
        points, _ = locate(self._fit, new, controls, modifiers)
        draws = CurveDraws(self._posterior, check_count("size", size), check_count("seed", seed, 0))
        return np.vstack([draws(block) for block in points.blocks()]).T

    # Tests

    def overid_test(self) -> HypothesisTest:
        """Test that the instruments agree on one curve. Passing does not prove them valid."""
        return self._overid

    @cached_property
    def _overid(self) -> HypothesisTest:
        """Kept, because R's report needs it for both its tests and its cautions."""
        return _inference.overid_test(self._fit)

    def linearity_test(self) -> HypothesisTest:
        """Test that the curve is a straight line. An invalid instrument can also make it reject."""
        return _inference.linearity_test(self._fit)

    def exogeneity_test(self) -> HypothesisTest:
        """Test that the treatment is not confounded, so that ordinary regression would do."""
        return _inference.exogeneity_test(self._fit)

    def anderson_rubin(self, alpha: float = 0.05) -> ConfidenceSet:
        """A confidence set for a linear effect that holds with weak instruments.

        It is per unit of the treatment, and may be unbounded or empty.
        """
        return _inference.anderson_rubin(self._fit, check_alpha(alpha))

    def check_coverage(
        self,
        reps: int = 100,
        *,
        alpha: float = 0.1,
        seed: int = 0,
        n_jobs: int | None = None,
        progress: bool | Literal["auto"] = "auto",
    ) -> CoverageStudy:
        """Refit on ``reps`` data sets simulated to resemble this one, and count what is covered.

        The fitted curve plays the truth and the instruments are valid by construction, so this
        checks the method at this sample size and strength, not the instruments.
        """
        from .._coverage import check_coverage

        self._require_uncertainty()
        self._fit.require_rows("check_coverage()")
        pieces = take_apart(self._fit, self.model._learner)
        return check_coverage(
            pieces, reps, alpha=alpha, seed=seed, n_jobs=n_jobs, progress=progress
        )

    # Output

    def summary(self, alpha: float = 0.05) -> Summary:
        """Tables of the fit and its diagnostics, with what to distrust, as text, HTML or LaTeX."""
        from .summary import build_summary

        return build_summary(self, check_alpha(alpha))

    def plot(
        self,
        kind: str = "curve",
        *,
        alpha: float = 0.05,
        treatment: str | None = None,
        modifier: str | None = None,
        at: Any = None,
        band: bool = True,
        unadjusted: bool = True,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the ``"curve"``, its ``"derivative"`` or the ``"first_stage"``.

        Parameters
        ----------
        treatment
            Which treatment to put on the axis, if there are several. The rest are at their medians.
        modifier, at
            A modifier, and the values of it at which to draw the curve.
        band, unadjusted
            Whether to add the uniform band, and the confounded regression for contrast.
        ax
            The Matplotlib axes to draw on; by default, those of a new figure.
        """
        from .._plots import plot

        return plot(
            self,
            kind,
            alpha=alpha,
            treatment=treatment,
            modifier=modifier,
            at=at,
            band=band,
            unadjusted=unadjusted,
            ax=ax,
        )

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fit, with its data, to a file that `load` opens."""
        from .._storage import save

        save(self, path)

    def to_r(self) -> Any:
        """The fit as an R object of class ``fil``. Needs R, rpy2 and the R package filstats."""
        from .._r.export import to_r

        self._fit.require_rows("to_r()")
        return to_r(self)
