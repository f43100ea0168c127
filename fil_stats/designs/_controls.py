"""Designs that tempt a learner to mistake noise, or a control, for an instrument."""

from functools import partial

import numpy as np

from .._base.options import check_count, check_flag
from .._base.types import Floats
from .._coverage.simulated import TEST_ROWS
from ._design import Design, Sample
from ._parts import SHAPES, assemble, confound


def noise(n: int = 1000, dim: int = 30, controls: bool = False) -> Design:
    """No effect at all, and instruments that carry no information.

    Least squares finds a slope near 0.9. Nothing identifies the truth, so an honest fit warns
    and gives a wide interval.

    Parameters
    ----------
    n : int
        Rows.
    dim : int
        Instruments.
    controls : bool
        Add the three controls of `nonlinear_controls`. The instruments then predict the
        treatment, but only through the controls.
    """
    check_count("dim", dim)
    check_flag("controls", controls)
    name = f"noise(dim={dim}, controls={controls})"
    return Design(name, n, partial(_draw_noise, dim=dim, controls=controls))


def nonlinear_controls(n: int = 1000) -> Design:
    """The ``"sin"`` curve, with three controls that bend both the treatment and the outcome.

    The two instruments are correlated with the controls, and valid only given them. The rest is
    as in `curve`.
    """
    return Design("nonlinear_controls", n, _draw_nonlinear)


def _control_effects(w: Floats) -> tuple[Floats, Floats]:
    """What the controls add to the treatment, and to the outcome."""
    square, wave = w[:, 0] ** 2 - 1, np.sin(2 * w[:, 1])
    return 0.5 * square + wave + 0.5 * w[:, 2], square + wave - 0.5 * w[:, 2] + 1


def _draw_noise(rng: np.random.Generator, n: int, dim: int, controls: bool) -> Sample:
    z = rng.standard_normal((n + TEST_ROWS, dim))
    shock, own = rng.standard_normal((2, len(z)))
    error = 0.9 * shock + np.sqrt(1 - 0.9**2) * own
    if not controls:
        return assemble(np.zeros_like, shock, error, z)
    w = rng.standard_normal((len(z), 3))
    on_treatment, on_outcome = _control_effects(w)
    z = 0.8 * z + 0.6 * w[:, np.arange(dim) % 3]
    return assemble(
        np.zeros_like, on_treatment + shock, error, z, controls=w, control_effect=on_outcome
    )


def _draw_nonlinear(rng: np.random.Generator, n: int) -> Sample:
    w = rng.standard_normal((n + TEST_ROWS, 3))
    z = rng.uniform(-3, 3, (len(w), 2)) + 0.5 * w[:, :2]
    on_treatment, on_outcome = _control_effects(w)
    treatment, error = confound(rng, z[:, 0] + on_treatment, rng.standard_normal(len(w)))
    return assemble(
        SHAPES["sin"], treatment, error, z, controls=w, control_effect=on_outcome, standardise=True
    )
