"""What the learner is asked to predict."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.types import Floats
from .._moments.equation import LocalEquation
from .._numerics.tall import stack

_PROBES = 8


@dataclass(frozen=True)
class Targets:
    """The standard treatments, then nonlinear functions of them, and last the outcome."""

    columns: Floats
    extra: Floats
    """The same for rows without an outcome, whose last column is zero."""
    mixing: Floats
    """Maps ``columns`` to independent GP draws and, last, the outcome."""


def build_targets(
    equation: LocalEquation,
    rng: np.random.Generator,
    extra: Floats | None = None,
    *,
    nonlinear: bool = True,
) -> Targets:
    """Use the principal components of GP draws, which carry what very many draws would."""
    n, d = equation.inputs.shape
    x = (
        equation.inputs
        if extra is None
        else np.vstack([equation.inputs, equation.input_scaling(extra)])
    )
    columns = equation.nonlinear_basis(x, equation.n_targets) if nonlinear else x[:, :0]
    variance = d + np.einsum("ij,ij->", columns, columns) / len(x)
    columns = stack([x, columns, np.zeros(len(x))])
    columns[:n, -1] = (equation.outcome - equation.level) / equation.outcome_scale
    mixing = np.zeros((columns.shape[1], _PROBES + 1))
    draws = rng.standard_normal((columns.shape[1] - 1, _PROBES))
    mixing[:-1, :-1] = draws / np.sqrt(variance)
    mixing[-1, -1] = 1.0
    return Targets(columns[:n], columns[n:], mixing)
