"""The public classes, which tie the layers below them together."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any, Literal

import numpy as np

from ._analysis import Analysis
from ._base.spellings import own_keywords
from ._coverage.bootstrap import check_coverage
from ._coverage.study import CoverageStudy
from ._dask.source import PartitionedSource, is_dask_frame, predict_lazily
from ._data import Source, from_arrays, from_formula
from ._data.images import join_images
from ._data.labels import Dependent
from ._estimators.kernel_menu import KernelSpec
from ._estimators.settings import Settings
from ._fit import Fit
from ._fitting import fit_model
from ._results.results import Results
from ._storage.files import read_fit


class NPIV:
    """Nonparametric instrumental variables: ``outcome = f(treatment) + controls @ b + error``.

    The error may be correlated with the treatment, but has mean zero given the instruments and
    controls.

    Parameters
    ----------
    outcome
        One column.
    treatment
        One column or a few: continuous, discrete or two-valued.
    instruments
        Any number of columns, a sparse matrix, or images ``(n, h, w[, c])``.
    controls
        Exogenous columns that enter linearly. A constant is always implied.
    modifiers
        Exogenous columns, images or a pair ``(columns, images)``, with which the curve may change.
    weights
        Sampling weights. Rows of weight zero are left out.
    kernel
        None averages over a default grid. Otherwise `RBF`, `Matern` or `Polynomial`, in the data's
        own units; ``"linear"`` for a straight line; or a list of these to average over.
    trend
        The unpenalised part of the curve: ``"linear"``, ``"constant"`` or ``"none"``.
    learner
        The first-stage regression: ``"auto"``, ``"linear"``, ``"ridge"``, ``"lasso"``, ``"mlp"``,
        ``"cnn"``, ``"rbf"``, an `MLP` or `ConvNet`, a factory of torch modules, a scikit-learn
        style regressor, an `RLearner`, or a list of these to choose among. ``"fixed_rbf"`` is the
        paper's baseline, for its own methods.
    missing
        ``"drop"`` leaves out incomplete rows and warns; ``"raise"`` refuses them.
    first_stage_data
        More rows for the first stage, without an outcome: ``(instruments, treatment)``, or a data
        frame after a formula.
    absorb
        Fixed effects: a column of labels for each factor. They have no rows in ``params``, and
        predictions hold them at their mean. Rows that have a level to themselves are dropped.
    adjust
        ``"auto"`` adds nonlinear terms of the controls where leaving them out would bias the
        curve. ``"linear"`` uses the controls exactly as they are.
    shape
        What you will assume of the curve over the range of one treatment: ``"increasing"``,
        ``"decreasing"``, ``"convex"``, ``"concave"``, or a list of one of each pair.

    Examples
    --------
    >>> sample = fil.designs.curve("sin", n=1000).sample(0)
    >>> results = fil.NPIV(sample.outcome, sample.treatment, sample.instruments).fit()
    >>> results.get_prediction([-1.0, 0.0, 1.0]).summary_frame()
    """

    def __init__(
        self,
        outcome: Any,
        treatment: Any,
        instruments: Any,
        controls: Any = None,
        *,
        modifiers: Any = None,
        weights: Any = None,
        kernel: KernelSpec | Sequence[KernelSpec] | None = None,
        trend: str = "linear",
        learner: Any = "auto",
        missing: str = "drop",
        first_stage_data: Any = None,
        absorb: Any = None,
        adjust: str = "auto",
        shape: str | Sequence[str] | None = None,
    ) -> None:
        self._settings = Settings(kernel, trend, learner, adjust=adjust, shape=shape)
        self._source = from_arrays(
            outcome,
            treatment,
            instruments,
            controls,
            modifiers=join_images(modifiers),
            weights=weights,
            missing=missing,
            first_stage_data=first_stage_data,
            absorb=absorb,
        )

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        modifiers: Any = None,
        weights: Any = None,
        kernel: KernelSpec | Sequence[KernelSpec] | None = None,
        trend: str = "linear",
        learner: Any = "auto",
        missing: str = "drop",
        first_stage_data: Any = None,
        absorb: Any = None,
        adjust: str = "auto",
        shape: str | Sequence[str] | None = None,
    ) -> NPIV:
        """Build the model from a formula and a data frame.

        Parameters
        ----------
        formula
            ``y ~ w + [x ~ z]``, ``y ~ w | x | z``, ``y ~ x + w | z + w`` or ``y ~ w | fe | x ~ z``,
            with controls w, treatments x, instruments z and absorbed factors fe.
            An intercept is always implied.
        data
            A pandas or polars frame, or a dict of columns. A Dask data frame is fitted partition by
            partition, without modifiers; its weights, clusters and factors are given by name.
        modifiers, weights, absorb
            Column names, or arrays. ``absorb="state^year"`` is the interaction of two factors. The
            other options are those of `NPIV`.
        """
        caller = sys._getframe(1)
        context: Mapping[str, Any] = {**caller.f_globals, **caller.f_locals}
        model = cls.__new__(cls)
        model._settings = Settings(kernel, trend, learner, adjust=adjust, shape=shape)
        read = PartitionedSource.from_formula if is_dask_frame(data) else from_formula
        model._source = read(
            formula,
            data,
            modifiers=join_images(modifiers),
            weights=weights,
            missing=missing,
            first_stage_data=first_stage_data,
            absorb=absorb,
            context=context,
        )
        return model

    @classmethod
    def _of(cls, fit: Fit) -> NPIV:
        """The model as it was built. Clusters and times belong to a call of ``fit``."""
        data = Dependent().attach(fit.data, np.arange(0))
        model = cls.__new__(cls)
        model._settings = fit.settings
        model._source = Source(data) if fit.totals is None else PartitionedSource(data, fit.nobs)
        return model

    @property
    def endog_names(self) -> str:
        """The outcome's name, as in statsmodels."""
        return self._source.data.names.outcome

    @property
    def exog_names(self) -> list[str]:
        """The names in ``params``: the treatments, then the controls."""
        names = self._source.data.names
        return [*names.treatments, *names.controls]

    @property
    def formula(self) -> str | None:
        """The formula, if the model came from one."""
        return self._source.data.formula

    def __repr__(self) -> str:
        treatments = list(self._source.data.names.treatments)
        return f"<NPIV of {self.endog_names!r} on {treatments}, {self._source.nobs} rows>"

    def fit(
        self,
        *,
        method: str = "crossfit",
        folds: int = 2,
        cov_type: str = "robust",
        groups: Any = None,
        average: bool = True,
        seed: int = 0,
        n_jobs: int | None = None,
        device: str = "auto",
        progress: bool | Literal["auto"] = "auto",
        time: Any = None,
        lags: int | None = None,
        splits: int | None = None,
        clusters: Any = None,
        cov_kwds: Mapping[str, Any] | None = None,
    ) -> NPIVResults:
        """Learn the instruments and estimate the curve.

        Parameters
        ----------
        method
            ``"crossfit"`` is the default method. ``"paper"`` is the estimator of Wang, Zhou and Zhu
            (2022) as published, and ``"minimax"`` their point estimator. With modifiers,
            ``"paper"`` is a point estimate too. ``"control_function"`` gets a shape from
            instruments that alone give only a slope. It assumes that they just shift and stretch
            one continuous treatment, whose own error is independent of them.
        folds
            Each fold's instruments are learned on the others. 1 means no splitting: with
            ``kernel="linear", learner="linear"`` that is two-stage least squares.
        cov_type
            ``"robust"``, ``"nonrobust"``, ``"cluster"`` with ``groups``, or ``"hac"``.
        groups
            Each row's cluster: an array or, after a formula, a column name. Several columns, or a
            list of names, cluster in several ways.
        time, lags
            For ``"hac"``: each row's time, given like ``groups``, and how many distinct times
            apart rows may be dependent. By default the rows' order, and about ``1.3 sqrt(times)``.
            The errors are Newey and West's or, where times repeat, Driscoll and Kraay's.
        splits
            How often to repeat the split into folds. By default, until the seed hardly matters;
            and a learner with closed-form leave-one-out predictions needs no split.
        average
            Whether to average the candidate kernels. False keeps the best alone, and intervals then
            ignore that it was chosen.
        seed
            The same seed gives the same fit.
        n_jobs
            Threads to use; None for every core.
        device
            Where networks train: ``"auto"``, ``"cpu"``, ``"cuda"``, ``"cuda:1"`` or ``"mps"``.
        progress
            Whether to show progress bars; ``"auto"`` does for long work at a terminal or notebook.
        clusters, cov_kwds
            linearmodels' name for ``groups``, and statsmodels' dict of ``groups``, ``time`` or
            ``maxlags``. Their ``cov_type`` of ``"HC1"``, ``"unadjusted"`` or ``"clustered"`` works.
        """
        given = own_keywords({"groups": groups, "time": time, "lags": lags}, clusters, cov_kwds)
        groups, time, lags = given.values()
        settings = replace(
            self._settings,
            method=method,
            folds=folds,
            cov_type=cov_type,
            seed=seed,
            average=average,
            lags=lags,
            splits=splits,
        )
        analysis = fit_model(
            self._source, settings, groups, time, n_jobs=n_jobs, device=device, progress=progress
        )
        return NPIVResults(self, analysis)


class NPIVResults(Results):
    """A fitted causal curve. Returned by `NPIV.fit` and `load`.

    Wherever a method takes ``new``, it is values of the treatments or, after a formula, a data
    frame; None means the fit's own rows. Instruments are never needed, and controls that are left
    out are held at their means.

    Attributes
    ----------
    model
        The `NPIV` that was fitted.
    """

    def __init__(self, model: NPIV, fit: Fit | Analysis) -> None:
        super().__init__(Analysis(fit) if isinstance(fit, Fit) else fit)
        self.model = model

    def __repr__(self) -> str:
        return f"<NPIVResults of {self.model.endog_names!r}, {self.nobs} rows; see summary()>"

    def predict(self, new: Any = None, *, controls: Any = None, modifiers: Any = None) -> Any:
        """The estimated curve for each row of ``new``: an array or, for a Dask frame, a series."""
        if not is_dask_frame(new):
            return super().predict(new, controls=controls, modifiers=modifiers)
        if controls is not None or modifiers is not None:
            raise ValueError("new is a Dask frame; give controls and modifiers as its columns")
        return predict_lazily(new, self.predict)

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
        return check_coverage(
            self._analysis, reps, alpha=alpha, seed=seed, n_jobs=n_jobs, progress=progress
        )

    def to_r(self) -> Any:
        """The fit as an R object of class ``fil``. Needs R, rpy2 and the R package filstats."""
        from ._r.export import to_r

        return to_r(self._analysis)


def load(path: str | PathLike[str]) -> NPIVResults:
    """Open results that `NPIVResults.save` wrote. No code from the file is run.

    Parameters
    ----------
    path
        The saved file.

    Returns
    -------
    NPIVResults
        The whole fit, with its data. A learner or formula function of your own is not restored.

    Raises
    ------
    ValueError
        If the file is damaged, is not a saved fit, or is in a newer format.
    """
    fit = read_fit(path)
    return NPIVResults(NPIV._of(fit), fit)
