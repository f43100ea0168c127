"""What an estimator returns."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.types import Floats
from .._data.records import Data
from .._first_stage.controls import AddedControls
from .._first_stage.record import FirstStageFit
from .._gp.nonlinear import NonlinearBasis, Resolution
from .._gp.posterior import Points, Posterior
from .._modifiers.earlier import KernelInteractions
from .._modifiers.interactions import Interactions
from .._modifiers.prepared import Modifiers
from .._modifiers.reduction import Reduction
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
    modifiers: Modifiers | None = None
    interactions: Interactions | KernelInteractions | None = field(default_factory=Interactions)
    """None where the tests cannot allow for modifiers: the paper's method, and format version 1."""

    @property
    def reduction(self) -> Reduction | None:
        return None if self.modifiers is None else self.modifiers.reduction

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
        return bool(count) or self.modifiers is not None

    def locate(self, treatment: Floats, controls: Floats, modifiers: NDArray[Any]) -> Points:
        """Points on a curve that has modifiers."""
        if isinstance(self.curve, VaryingCurve):
            return Points(np.hstack([treatment, self.curve.coefficients(modifiers)]), controls)
        assert self.modifiers is not None
        controls, features = self.modifiers.expand(controls, modifiers)
        return Points(np.hstack([treatment, features]), controls)

    def rebuild(self, data: Data, dependence: Dependence, threads: int) -> LocalEquation:
        """The equation of the rows that gave moments, with all that was projected out of them."""
        stage, modifiers, rows = self.first_stage, self.modifiers, self.first_stage.index
        if modifiers is not None and isinstance(self.interactions, KernelInteractions):
            data = modifiers.prepare(data, None)
        elif modifiers is not None and self.interactions is not None:
            data, rows = modifiers.prepare(data, stage.rows), slice(None)
        equation = LocalEquation.of(data, dependence, threads, rows)
        if isinstance(self.curve, Posterior):
            equation = replace(equation, variation=self.curve.variation)
        if stage.resolution is not None:
            basis = NonlinearBasis.fine(equation.support, threads)
            equation = replace(equation, resolution=Resolution(basis, stage.resolution))
        if not isinstance(stage.added, AddedControls):
            return equation.with_added(stage.added)
        if isinstance(self.interactions, KernelInteractions):
            inputs = self.posterior.inputs(np.hstack([equation.points.inputs, equation.modifiers]))
            equation = replace(equation, moments=replace(equation.moments, inputs=inputs))
        elif self.interactions is None and modifiers is not None and data.modifiers is not None:
            effects = modifiers.main_effects(data.modifiers)[rows]
            equation = equation.with_added(equation.projection.orthonormalize(effects))
        return equation.with_terms(stage.added)
