"""What the designs share: the true curves, and the step from simulated columns to a `Sample`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.types import Floats
from .._coverage.simulated import TEST_ROWS, true_effects
from ._design import Sample


def _sigmoid(x: Floats) -> Floats:
    return 1 + np.tanh(x)  # equals 2 / (1 + exp(-2x)), and cannot overflow


def _step(x: Floats) -> Floats:
    return np.where(x < 0, 1.0, 2.5)


SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "sin": np.sin,
    "abs": np.abs,
    "linear": np.polynomial.Polynomial([0, 1]),
    "sigmoid": _sigmoid,
    "step": _step,
    "quadratic": np.polynomial.Polynomial([0, -1.5, 0.9]),
    "cubic": np.polynomial.Polynomial([0, -1.5, 0.9, 1]),
    "falling": np.polynomial.Polynomial([0, -1.5]),
}


@dataclass(frozen=True)
class Rescaled:
    """The curve ``(shape(x) + shift) / scale``, which no modifier changes."""

    shape: Callable[[Floats], Floats]
    shift: float = 0.0
    scale: float = 1.0

    def __call__(self, treatment: Floats, modifiers: None = None) -> Floats:
        return (self.shape(treatment) + self.shift) / self.scale


def confound(rng: np.random.Generator, signal: Floats, u: Floats) -> tuple[Floats, Floats]:
    """The treatment ``signal + u + 0.1e`` and the outcome's error ``2u + 0.1e'``."""
    jitter = 0.1 * rng.standard_normal((2, len(u)))
    return signal + u + jitter[0], 2 * u + jitter[1]


def assemble(
    shape: Callable[[Floats], Floats],
    treatment: Floats,
    error: Floats,
    instruments: Any,
    *,
    controls: Floats | None = None,
    control_effect: Floats | None = None,
    groups: NDArray[Any] | None = None,
    standardise: bool = False,
) -> Sample:
    """Build the outcome. The last `TEST_ROWS` of ``treatment`` become the test points."""
    n = len(treatment) - TEST_ROWS
    effect = np.zeros(n) if control_effect is None else control_effect[:n]
    outcome = shape(treatment[:n]) + effect + error[:n]
    center, scale = (outcome.mean(), outcome.std()) if standardise else (0.0, 1.0)
    curve = Rescaled(shape, float(effect.mean() - center), float(scale))
    return Sample(
        outcome=(outcome - center) / scale,
        treatment=treatment[:n],
        instruments=instruments[:n],
        controls=None if controls is None else controls[:n],
        groups=None if groups is None else groups[:n],
        test_treatment=treatment[n:],
        average_effect=None if shape is _step else true_effects(curve, treatment[:n]),
        _curve=curve,
    )
