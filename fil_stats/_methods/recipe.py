"""What a method is given and what it returns."""

from __future__ import annotations

from dataclasses import dataclass

from .._first_stage.record import FirstStageFit
from .._modifiers.basis import MainEffects
from .._modifiers.reduction import Reduction
from .._modifiers.varying import VaryingCurve
from .._posterior import Posterior
from .._second_stage.priors import KernelSpec
from .._second_stage.solve import NEGLIGIBLE_WEIGHT, ModelTable


@dataclass(frozen=True)
class Settings:
    """The checked options of a model and its fit."""

    kernels: tuple[KernelSpec, ...] | None
    trend: str
    learner: str | None
    """The name of a built-in learner; None for the user's own."""
    method: str
    folds: int
    cov_type: str
    seed: int
    average: bool = True

    @property
    def negligible_weight(self) -> float:
        return NEGLIGIBLE_WEIGHT if self.average else 1.0

    @property
    def is_straight(self) -> bool:
        return self.kernels == ("linear",)

    @property
    def is_classical(self) -> bool:
        """Whether the first stage is least squares on all rows, as in two-stage least squares."""
        return self.method == "crossfit" and self.folds == 1 and self.learner == "linear"

    @property
    def is_two_stage(self) -> bool:
        return self.is_classical and self.is_straight


@dataclass(frozen=True)
class Estimate:
    """A finished fit, as plain arrays."""

    curve: Posterior | VaryingCurve
    models: ModelTable
    first_stage: FirstStageFit
    main_effects: MainEffects | None = None
    reduction: Reduction | None = None

    @property
    def posterior(self) -> Posterior:
        """The curve of a closed-form method."""
        assert isinstance(self.curve, Posterior)
        return self.curve
