"""The results of a fit, in the manner of statsmodels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._analysis import Analysis
from .._base.options import check_alpha, check_choice, check_count
from .._base.runtime import count_threads
from .._base.types import Floats
from .._estimators.settings import check_shapes
from .._gp.calibration import draw_curves, draw_squared_distances
from .._gp.spline import SHAPES
from .._inference.anderson_rubin import ConfidenceSet
from .._inference.control_checks import INDEPENDENCE
from .._inference.hypothesis import HypothesisTest
from .._inference.prediction import AverageEffect, Contrast, CredibleBall, Prediction
from .._storage.files import write_fit
from .averages import read_estimand
from .coefficients import require_uncertainty
from .points import differentiate, fingerprint, locate, pair_up
from .publishing import TableSource
from .restrictions import Restrictions

if TYPE_CHECKING:
    from os import PathLike

    from matplotlib.axes import Axes
    from statsmodels.iolib.summary import Summary


class Results(Restrictions, TableSource):
    """All that a fit can answer without being fitted again."""

    def __init__(self, analysis: Analysis) -> None:
        super().__init__(analysis)
        self._last_ball: tuple[bytes, Floats] | None = None

    # The fit's own rows

    @property
    def fittedvalues(self) -> pd.Series:
        """The curve plus the controls' contribution and any absorbed effects, for each row."""
        return pd.Series(self._analysis.rows.fitted, index=self._fit.data.index, copy=True)

    @property
    def resid(self) -> pd.Series:
        """The structural residuals: the outcome less `fittedvalues`."""
        return pd.Series(self._analysis.rows.residuals, index=self._fit.data.index)

    # The curve

    def predict(self, new: Any = None, *, controls: Any = None, modifiers: Any = None) -> Floats:
        """The estimated curve, one value for each row of ``new``."""
        if isinstance(new, pd.DataFrame) and not len(new):
            return np.empty(0)
        points, _ = locate(self._analysis, new, controls, modifiers)
        return self._fit.curve.mean(points, count_threads())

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
        require_uncertainty(self._analysis)
        points, index = locate(self._analysis, new, controls, modifiers)
        return Prediction(
            self._fit.posterior, differentiate(self._analysis, points, derivative), index
        )

    def contrast(self, a: Any, b: Any, *, modifiers: Any = None) -> Contrast:
        """The effect ``f(b) - f(a)`` of moving the treatment, with its interval.

        Either side may be one point, to set against many. Controls are held fixed.
        """
        require_uncertainty(self._analysis)
        start, first = locate(self._analysis, a, None, modifiers)
        end, second = locate(self._analysis, b, None, modifiers)
        index = first if len(first) > len(second) else second
        return Contrast(self._fit.posterior, *pair_up(self._analysis, start, end), index)

    def average_effect(self, weights: Any = "rows", where: Any = None) -> AverageEffect:
        """An average of each treatment's effect, with the methods of a `Contrast`.

        Parameters
        ----------
        weights
            ``"rows"`` gives the figure in ``params``. ``"instrument"`` gives the effect at the
            instruments' margin: it weights the slope as two-stage least squares does, by where the
            instruments move the treatment. An array gives each row's weight, in place of any
            sampling weights.
        where
            A mask of the rows to average over. At the margin, those rows alone give the estimate,
            so the mask must not depend on the treatment or the outcome.
        """
        require_uncertainty(self._analysis)
        distribution = self._analysis.effect(read_estimand(self._analysis, weights, where))
        return AverageEffect(distribution, pd.Index(self._fit.data.names.treatments))

    def credible_ball(
        self, new: Any = None, alpha: float = 0.05, *, controls: Any = None, modifiers: Any = None
    ) -> CredibleBall:
        """The ball around the estimate that holds the curve with probability ``1 - alpha``."""
        require_uncertainty(self._analysis)
        alpha = check_alpha(alpha)
        points, _ = locate(self._analysis, new, controls, modifiers)
        center = self._fit.posterior.mean(points, count_threads())
        # Balls at several levels over the same points share their draws.
        key = fingerprint(points)
        if self._last_ball is None or self._last_ball[0] != key:
            self._last_ball = key, draw_squared_distances(self._fit.posterior, points, center)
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
        require_uncertainty(self._analysis)
        points, _ = locate(self._analysis, new, controls, modifiers)
        size, seed = check_count("size", size), check_count("seed", seed, 0)
        draws = draw_curves(self._fit.posterior, size, seed)
        return np.vstack([draws(block) for block in points.blocks()]).T

    # Tests

    def lack_of_fit_test(self) -> HypothesisTest:
        """Whether the instruments still predict the residuals, after any refinement of the fit."""
        return self._analysis.test("lack_of_fit")

    def overid_test(self) -> HypothesisTest:
        """Test that the instruments agree on one curve. Passing does not prove them valid."""
        return self._analysis.test("overid")

    def linearity_test(self) -> HypothesisTest:
        """Test that the curve is a straight line. An invalid instrument can also make it reject."""
        return self._analysis.test("linearity")

    def exogeneity_test(self) -> HypothesisTest:
        """Test that the treatment is not confounded, so that ordinary regression would do."""
        return self._analysis.test("exogeneity")

    def shape_test(self, shape: str | Sequence[str]) -> HypothesisTest:
        """Test that the curve has a shape, named as in `NPIV`. Passing does not prove that it has.

        The test uses the curve without any restriction, and with any control function.
        """
        if not (shapes := check_shapes(shape)):
            raise ValueError(f"shape is empty; give one of {list(SHAPES)}")
        return self._analysis.shape_test(shapes)

    def independence_test(self) -> HypothesisTest:
        """Test a control function's claim: instruments only shift and stretch the treatment."""
        if self._fit.control is None:
            return HypothesisTest(*INDEPENDENCE, reason="this fit has no control function")
        return self._analysis.test("independence")

    def anderson_rubin(self, alpha: float = 0.05, treatment: str | None = None) -> ConfidenceSet:
        """A confidence set for a linear effect that holds with weak instruments.

        It is per unit of the treatment, and may be unbounded or empty. With several treatments it
        is for the one named, by default the first, whatever the effects of the others. With
        modifiers it is for an effect that they do not change.
        """
        names = self._fit.data.names.treatments
        chosen = names[0] if treatment is None else check_choice("treatment", treatment, names)
        return self._analysis.anderson_rubin(check_alpha(alpha), names.index(chosen))

    # Output

    def summary(self, alpha: float = 0.05) -> Summary:
        """Tables of the fit and its diagnostics, with what to distrust, as text, HTML or LaTeX."""
        from .summary import build_summary

        return build_summary(self._analysis, check_alpha(alpha))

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
        linear: bool = True,
    ) -> Axes:
        """Draw the ``"curve"``, its ``"derivative"`` or the ``"first_stage"``.

        A two-valued treatment is drawn as the difference that it makes. The title says when the
        instruments are weak or the shape is the prior's. A probability that leaves 0 to 1 warns.

        Parameters
        ----------
        treatment
            Which treatment to put on the axis, if there are several. The rest are at their medians.
        modifier, at
            A modifier, and the values of it at which to draw the curve.
        band, unadjusted, linear
            Whether to add the uniform band and, for contrast, the confounded regression and the
            line of two-stage least squares.
        ax
            The Matplotlib axes to draw on; by default, those of a new figure.
        """
        from .plots import Request, plot

        request = Request(kind, alpha, treatment, modifier, at, band, unadjusted, ax, linear)
        return plot(self._analysis, request)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fit, with its data, to a file that `load` opens."""
        write_fit(self._fit, path)
