"""What an estimator returns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.types import Floats
from .._data.records import Data
from .._first_stage.controls import AddedControls
from .._first_stage.record import FirstStageFit
from .._gp.nonlinear import NonlinearBasis, Resolution
from .._gp.posterior import Points, Posterior
from .._modifiers.basis import MainEffects
from .._modifiers.equation import ModifiedEquation
from .._modifiers.reduction import Reduction
from .._modifiers.selection import SplineEffects
from .._modifiers.varying import VaryingCurve
from .._moments.dependence import Dependence
from .._moments.equation import LocalEquation
from .._moments.solve import KernelTable


@dataclass(frozen=True)
class Estimate:
    """A fitted curve with its first stage, as plain arrays."""

    estimator: str
    """``"default"``, ``"2sls"``, ``"paper"`` or ``"minimax"``."""
    curve: Posterior | VaryingCurve
    models: KernelTable
    first_stage: FirstStageFit
    main_effects: MainEffects | SplineEffects | None = None
    reduction: Reduction | None = None
    slope_lengthscales: Floats | None = None
    """Those of a `ModifiedEquation`. The paper's method and a file of version 1 have none."""

    @property
    def posterior(self) -> Posterior:
        """The curve of a closed-form method."""
        assert isinstance(self.curve, Posterior)
        return self.curve

    @property
    def has_uncertainty(self) -> bool:
        return self.estimator != "minimax" and isinstance(self.curve, Posterior)

    @property
    def follows_robust_set(self) -> bool:
        """Whether effects' intervals hold the Anderson-Rubin set. In version 1 they do not."""
        return self.estimator == "default" and isinstance(self.first_stage.added, AddedControls)

    @property
    def has_added_controls(self) -> bool:
        added = self.first_stage.added
        count = len(added.terms) if isinstance(added, AddedControls) else added.shape[1]
        return bool(count) or self.main_effects is not None

    def locate(self, treatment: Floats, controls: Floats, modifiers: NDArray[Any]) -> Points:
        """Points on a curve that has modifiers."""
        if isinstance(self.curve, VaryingCurve):
            return Points(np.hstack([treatment, self.curve.coefficients(modifiers)]), controls)
        controls, main_effects, features = self._expand(controls, modifiers)
        return Points(np.hstack([treatment, features]), np.hstack([controls, main_effects]))

    def rebuild(self, data: Data, dependence: Dependence, threads: int) -> LocalEquation:
        """The equation of the first stage: its rows, with all that was projected out of them."""
        rows, added = self.first_stage.index, self.first_stage.added
        equation = LocalEquation.of(data, dependence, threads, rows)
        if (count := self.first_stage.resolution) is not None:
            basis = NonlinearBasis.fine(equation.support, threads)
            equation = replace(equation, resolution=Resolution(basis, count))
        if not isinstance(added, AddedControls):
            return equation.with_added(added)
        if self._is_plainly_modified:
            assert self.main_effects is not None
            equation = equation.with_terms(self.main_effects, data.modifiers)
        elif data.modifiers is not None:
            effects = np.hstack(self._expand(data.controls[:, :0], data.modifiers)[:2])
            equation = equation.with_added(equation.projection.orthonormalize(effects[rows]))
        return equation.with_terms(added)

    def rebuild_modified(
        self, data: Data, dependence: Dependence, threads: int
    ) -> ModifiedEquation | None:
        """The equation of the second stage, if it had modifiers and can be rebuilt."""
        rows, added = self.first_stage.index, self.first_stage.added
        if self.slope_lengthscales is None:
            return None
        assert data.modifiers is not None
        assert isinstance(added, AddedControls)
        plain = LocalEquation.of(data, dependence, threads, rows)
        if self._is_plainly_modified:
            assert isinstance(self.main_effects, MainEffects)
            equation = modified_equation(data, plain, self.main_effects, self.slope_lengthscales)
            return equation.with_terms(added)
        further, main_effects, features = self._expand(data.controls[:, :0], data.modifiers)
        equation = ModifiedEquation.extending(
            plain,
            np.asarray(features[rows], dtype=float),
            np.hstack([further, main_effects])[rows],
            self.slope_lengthscales,
        )
        return equation.with_terms(added)

    @property
    def _is_plainly_modified(self) -> bool:
        """Whether the modifiers enter the default's kernel as they are."""
        return self.slope_lengthscales is not None and self.reduction is None

    def _expand(self, controls: Floats, modifiers: NDArray[Any]) -> tuple[Floats, Floats, Floats]:
        """The controls with any that the modifiers add, their main effects, and their features."""
        assert self.main_effects is not None
        if self.reduction is not None:
            modifiers, further = self.reduction(modifiers)
            controls = np.hstack([controls, further])
        return controls, self.main_effects(modifiers), modifiers


def modified_equation(
    data: Data, plain: LocalEquation, effects: MainEffects, lengthscales: Floats
) -> ModifiedEquation:
    """``plain`` with the data's modifiers as they are. A fit and its tests share it."""

    def build() -> ModifiedEquation:
        modifiers = np.asarray(data.modifiers, dtype=float)
        return ModifiedEquation.extending(plain, modifiers, effects(modifiers), lengthscales)

    return data.memo.get("modified equation", build, plain.projection, effects)
