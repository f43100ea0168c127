"""The model: checked data and the choice of kernel and learner."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from ._data import Data, Source, from_arrays, from_formula
from ._distributed import PartitionedSource, is_dask_frame
from ._fit import Fit
from ._kernels import Kernel
from ._learners import check_device, resolve_learner
from ._methods.choose import METHODS, estimate
from ._methods.recipe import Settings
from ._modifiers.images import join_images
from ._noise import COV_TYPES
from ._options import check_choice, check_count
from ._results import NPIVResults
from ._results.cautions import list_cautions
from ._runtime import Runtime, count_threads
from ._second_stage.priors import TRENDS, KernelSpec
from ._warnings import warn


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
        style regressor, an `RLearner`, or a list of these to choose among.
    missing
        ``"drop"`` leaves out incomplete rows and warns; ``"raise"`` refuses them.
    first_stage_data
        More rows for the first stage, without an outcome: ``(instruments, treatment)``, or a data
        frame after a formula.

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
    ) -> None:
        self._configure(kernel, trend, learner)
        self._source = from_arrays(
            outcome,
            treatment,
            instruments,
            controls,
            modifiers=join_images(modifiers),
            weights=weights,
            missing=missing,
            first_stage_data=first_stage_data,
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
    ) -> NPIV:
        """Build the model from a formula and a data frame.

        Parameters
        ----------
        formula
            ``y ~ w + [x ~ z]``, ``y ~ w | x | z`` or ``y ~ x + w | z + w``, with controls w,
            treatments x and instruments z. An intercept is always implied.
        data
            A pandas or polars frame, or a dict of columns. A Dask data frame is fitted partition by
            partition, without modifiers; its weights and clusters must be columns, given by name.
        modifiers, weights
            Column names, or arrays. The other options are those of `NPIV`.
        """
        caller = sys._getframe(1)
        context: Mapping[str, Any] = {**caller.f_globals, **caller.f_locals}
        model = cls.__new__(cls)
        model._configure(kernel, trend, learner)
        read = PartitionedSource.from_formula if is_dask_frame(data) else from_formula
        model._source = read(
            formula,
            data,
            modifiers=join_images(modifiers),
            weights=weights,
            missing=missing,
            first_stage_data=first_stage_data,
            context=context,
        )
        return model

    @classmethod
    def _from_data(cls, data: Data, kernel: Any, trend: str, learner: Any) -> NPIV:
        model = cls.__new__(cls)
        model._configure(kernel, trend, learner)
        model._source = Source(data)
        return model

    def _configure(self, kernel: Any, trend: str, learner: Any) -> None:
        self._kernels = _check_kernels(kernel)
        self._trend = check_choice("trend", trend, TRENDS)
        resolve_learner(learner)
        self._learner = learner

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
    ) -> NPIVResults:
        """Learn the instruments and estimate the curve.

        Parameters
        ----------
        method
            ``"crossfit"`` is the default method. ``"paper"`` is the estimator of Wang, Zhou and Zhu
            (2022) as published, and ``"minimax"`` their point estimator. With modifiers,
            ``"paper"`` is a point estimate too.
        folds
            Each fold's instruments are learned on the others. 1 means no splitting: with
            ``kernel="linear", learner="linear"`` that is two-stage least squares.
        cov_type
            ``"robust"``, ``"nonrobust"``, or ``"cluster"`` with ``groups``.
        groups
            Each row's cluster: an array or, after a formula, a column name.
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
        """
        if not isinstance(average, bool):
            raise TypeError(f"average is {average!r}; give True or False")
        settings = Settings(
            kernels=self._kernels,
            trend=self._trend,
            learner=self._learner if isinstance(self._learner, str) else None,
            method=check_choice("method", method, METHODS),
            folds=check_count("folds", folds),
            cov_type=check_choice("cov_type", cov_type, COV_TYPES),
            seed=check_count("seed", seed, minimum=0),
            average=average,
        )
        if not isinstance(progress, bool) and progress != "auto":
            raise ValueError(f"progress is {progress!r}; the choices are 'auto', True and False")
        check_device(device)
        runtime = Runtime(count_threads(n_jobs), device, progress)
        _check_groups(settings, groups)
        with runtime.limit_threads():
            fit = self._estimate(settings, groups, runtime)
        for caution in list_cautions(fit):
            if caution.category is not None:
                warn(caution.message, caution.category)
        return NPIVResults(self, fit)

    def _estimate(self, settings: Settings, groups: Any, runtime: Runtime) -> Fit:
        source = self._source
        if isinstance(source, PartitionedSource):
            return source.fit(settings, groups, self._learner, runtime)
        data = source.data if groups is None else source.with_groups(groups)
        return Fit(data, settings, estimate(data, settings, self._learner, runtime))


def _check_groups(settings: Settings, groups: Any) -> None:
    if settings.cov_type != "cluster":
        if groups is not None:
            raise ValueError(
                f"groups were given with cov_type={settings.cov_type!r}, which would ignore "
                "them; pass cov_type='cluster'"
            )
    elif settings.method != "crossfit":
        raise ValueError(
            f"method={settings.method!r} assumes independent rows; use method='crossfit' with "
            "cov_type='cluster'"
        )
    elif groups is None:
        raise ValueError("cov_type='cluster' needs groups: an array or a column name")


def _check_kernels(kernel: Any) -> tuple[KernelSpec, ...] | None:
    if kernel is None:
        return None
    kernels = tuple(kernel) if isinstance(kernel, list | tuple) else (kernel,)
    if not kernels or not all(
        isinstance(k, Kernel) or (isinstance(k, str) and k == "linear") for k in kernels
    ):
        error = ValueError if isinstance(kernel, str | list | tuple) else TypeError
        raise error(
            f"kernel is {kernel!r}; the choices are None, 'linear', RBF(), Matern(), Polynomial() "
            "or a list of them"
        )
    return kernels
