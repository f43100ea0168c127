"""The options of a model and its fit, checked."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.options import check_choice, check_count, check_flag
from .._base.spellings import own_cov_type
from .._base.wording import NONE, Phrase
from .._data.records import Data
from .._gp.kernels import Kernel
from .._gp.spline import SHAPES
from .._learners.resolve import resolve_learner
from .._moments.dependence import COV_TYPES, Dependence
from .._moments.solve import NEGLIGIBLE_WEIGHT
from .kernel_menu import KernelSpec

TRENDS = ("linear", "constant", "none")
METHODS = ("crossfit", "paper", "minimax", "control_function")


@dataclass(frozen=True)
class Settings:
    """Each field is the argument of `NPIV` or its ``fit`` with that name."""

    kernels: Any = None
    """It becomes a tuple of `KernelSpec`, or stays None for the default grid."""
    trend: str = "linear"
    learner: Any = "auto"
    method: str = "crossfit"
    folds: int = 2
    cov_type: str = "robust"
    seed: int = 0
    average: bool = True
    adjust: str = "auto"
    lags: int | None = None
    splits: int | None = None
    shape: Any = None
    """It becomes a tuple of names, which may be empty."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "kernels", _check_kernels(self.kernels))
        object.__setattr__(self, "shape", check_shapes(self.shape))
        check_choice("trend", self.trend, TRENDS)
        resolve_learner(self.learner)
        check_choice("adjust", self.adjust, ("auto", "linear"))
        for name, least in (("lags", 0), ("splits", 1)):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, check_count(name, value, least))
        check_flag("average", self.average)
        check_choice("method", self.method, METHODS)
        object.__setattr__(self, "folds", check_count("folds", self.folds))
        object.__setattr__(
            self, "cov_type", check_choice("cov_type", own_cov_type(self.cov_type), COV_TYPES)
        )
        object.__setattr__(self, "seed", check_count("seed", self.seed, minimum=0))

    @property
    def negligible_weight(self) -> float:
        return NEGLIGIBLE_WEIGHT if self.average else 1.0

    @property
    def uses_halves(self) -> bool:
        """Whether one half of the rows learns the instruments for the other, as in the paper."""
        return self.method in ("paper", "minimax")

    @property
    def is_linear(self) -> bool:
        """Whether the curve is assumed to be a line."""
        return bool(self.kernels == ("linear",))

    def dependence(self, data: Data, *, conventional: bool = False) -> Dependence:
        """The model of dependence that ``cov_type`` names."""
        return COV_TYPES[self.cov_type].of(data, self.lags, conventional=conventional)

    def learner_is(self, name: str) -> bool:
        return isinstance(self.learner, str) and self.learner == name


def check_shapes(shape: Any) -> tuple[str, ...]:
    """The direction, if there is one, comes first."""
    given = (
        shape if isinstance(shape, list | tuple | np.ndarray) else [] if shape is None else [shape]
    )
    names = {str(check_choice("shape", each, SHAPES)) for each in given}
    if len({SHAPES[name][0] for name in names}) < len(names):
        raise ValueError(
            f"shape has {sorted(names)}; give at most one of 'increasing' and 'decreasing', and "
            "one of 'convex' and 'concave'"
        )
    return tuple(name for name in SHAPES if name in names)


def _check_kernels(kernel: Any) -> tuple[KernelSpec, ...] | None:
    if kernel is None:
        return None
    kernels = tuple(kernel) if isinstance(kernel, list | tuple) else (kernel,)
    if not kernels or not all(
        isinstance(k, Kernel) or (isinstance(k, str) and k == "linear") for k in kernels
    ):
        error = ValueError if isinstance(kernel, str | list | tuple) else TypeError
        own = Phrase(
            "RBF(), Matern(), Polynomial()", "kernel_rbf(), kernel_matern(), kernel_polynomial()"
        )
        raise error(
            f"kernel is {kernel!r}; the choices are {NONE}, 'linear', {own} or a list of them"
        )
    return kernels
