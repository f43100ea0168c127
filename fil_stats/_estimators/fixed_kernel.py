"""The paper's baseline: an RBF kernel on the second half's instruments, with nothing learned."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._data.limits import check_cells
from .._first_stage.halves import Halves
from .._first_stage.learning import Backend
from .._gp.kernels import RBF, median_distance, shape_of
from .._learners.columns import count_columns, take_rows
from .._linalg import inverse_root
from .._types import Floats

_MEDIANS = (1, 2, 4)
_CENTRES = 100
_NUS = np.geomspace(0.2, 10, 10)


def with_fixed_kernel(halves: Halves, backend: Backend, nu: float) -> Halves:
    """Nystrom features in place of the predictions, which then serve the diagnostics alone.

    Their bandwidth and penalty are those with which they best predict prior draws and the outcome
    on the first half. They are scaled so that ``nu`` acts as that penalty.
    """
    data, first, second = backend.data, halves.first, halves.diagnostics.rows
    assert second is not None
    check_cells("instrument", data.nobs, count_columns(data.instruments))
    z = take_rows(data.instruments, np.arange(data.nobs))
    z = z if isinstance(z, np.ndarray) else z.toarray()
    median, centres = median_distance(z[second]), z[backend.rng.permutation(second)[:_CENTRES]]
    draws = halves.priors[len(halves.priors) // 2](halves.equation.input_scaling(data.treatment))
    probes = np.column_stack([_standard(draws) / np.sqrt(draws.shape[1]), _standard(data.outcome)])
    roots = np.ones(data.nobs) if data.weights is None else np.sqrt(data.weights)

    def error(phi: Floats) -> float:
        phi, values = phi * roots[:, None], probes * roots[:, None]
        gram = phi[second].T @ phi[second] + nu * np.eye(phi.shape[1])
        fit = np.linalg.solve(gram, phi[second].T @ values[second])
        return float(np.sum((values[first] - phi[first] @ fit) ** 2))

    shapes = (shape_of(RBF(), count * median) for count in _MEDIANS)
    features = (s.matrix(z, centres) @ inverse_root(s.matrix(centres, centres)) for s in shapes)
    best = min((phi * np.sqrt(nu / each) for phi in features for each in _NUS), key=error)
    return replace(
        halves,
        draws=[best[second]] * len(halves.draws),
        outcome=np.zeros(len(second)),
        diagnostics=replace(halves.diagnostics, learner="fixed_rbf"),
    )


def _standard(values: Floats) -> Floats:
    return np.asarray((values - values.mean()) / values.std())
