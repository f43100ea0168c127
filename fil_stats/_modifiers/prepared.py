"""What is learned of the modifiers before any instrument is, and once for all of a fit's trials."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.runtime import Runtime
from .._base.types import Floats, Ints
from .._data import Data
from .._moments.dependence import Dependence
from .._moments.equation import LocalEquation
from .basis import MainEffects
from .lengthscales import IRRELEVANT, learn_lengthscales
from .reduction import Reduction, learn_reduction
from .selection import SplineEffects
from .variables import has_many_modifiers

FINER = 0.5
"""The multiple of a lengthscale for functions that must be able to follow a kernel."""
_SMOOTHER = 2.0
_BENDS = 2
"""Beside the slopes, so many of the smoothest bends show how fast the curve changes."""


@dataclass(frozen=True)
class Modifiers:
    """Turns them into further controls, and into the few features that the curve takes."""

    main_effects: MainEffects | SplineEffects
    reduction: Reduction | None = None
    lengthscales: Floats | None = None
    """Over which the slopes change, in each standard feature. The paper's method has none."""

    @classmethod
    def learn(
        cls, data: Data, dependence: Dependence, seed: int, runtime: Runtime
    ) -> tuple[Modifiers, Ints | None]:
        """With the rows that may give moments, if not all."""
        assert data.modifiers is not None
        equation = LocalEquation.of(data, dependence, runtime.threads)
        reduction = rows = None
        if has_many_modifiers(data):
            reduction, rows = learn_reduction(data, equation, seed, runtime)
            data = data if rows is None else data.take(rows)
            assert data.modifiers is not None
            features, further = reduction(data.modifiers)
            data = replace(data, controls=np.hstack([data.controls, further]), modifiers=features)
            equation = LocalEquation.of(data, dependence, runtime.threads)
        main_effects, lengthscales = _learn_smoothness(equation)
        return cls(main_effects, reduction, lengthscales), rows

    def expand(self, controls: Floats, modifiers: NDArray[Any]) -> tuple[Floats, NDArray[Any]]:
        """The controls with those that the modifiers add, and the features."""
        if self.reduction is not None:
            modifiers, further = self.reduction(modifiers)
            controls = np.hstack([controls, further])
        return np.hstack([controls, self.main_effects(modifiers)]), modifiers

    def prepare(self, data: Data, rows: Ints | None) -> Data:
        """The data as the estimator takes them. A fit and its tests share the copy."""

        def build() -> Data:
            some = data if rows is None else data.take(rows)
            assert some.modifiers is not None
            controls, features = self.expand(some.controls, some.modifiers)
            return replace(some, controls=controls, modifiers=np.asarray(features, dtype=float))

        return data.memo.get("prepared", build, self)


def _learn_smoothness(equation: LocalEquation) -> tuple[MainEffects, Floats]:
    """The modifiers' main effects, and the lengthscales over which the slopes change.

    Both come from ordinary regressions. Confounding biases a slope, but does not hide how fast it
    changes, and these regressions are far less noisy than a reduced form.
    """
    modifiers = equation.modifiers
    levels = np.column_stack([equation.treatments, equation.response])
    own = learn_lengthscales(modifiers, levels, levels[:, :0], [np.ones((len(levels), 1))])
    # A main effect that is too coarse would hide detail in the slopes.
    adjusted = equation.with_added(_main_effects(equation, own)(modifiers))
    curve, d = (
        adjusted.projection.remove(adjusted.curves(adjusted.n_targets)),
        equation.n_treatments,
    )
    shapes = [curve[:, :d], *curve.T[d : d + _BENDS, :, None]]
    slopes = learn_lengthscales(modifiers, adjusted.response[:, None], curve, shapes)
    # Slopes are noisier than levels: where they change at all, they may share the level's detail.
    slopes = np.where(slopes < IRRELEVANT, np.minimum(slopes, _SMOOTHER * own), slopes)
    # A slope that changes moves the level too, and these columns must be fine enough to follow.
    return _main_effects(equation, np.minimum(own, slopes)), slopes


def _main_effects(equation: LocalEquation, lengthscales: Floats) -> MainEffects:
    """An idle modifier gets its line alone."""
    finer = np.where(lengthscales < IRRELEVANT, FINER * lengthscales, IRRELEVANT**2)
    return MainEffects.of(equation, finer)
