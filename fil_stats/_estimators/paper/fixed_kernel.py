"""The paper's baseline: an RBF kernel on the second half's instruments, with nothing learned."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._base.types import Floats
from ..._data.limits import check_cells
from ..._first_stage.halves import Halves
from ..._first_stage.learning import Plan
from ..._gp.kernels import RBF, median_distance, shape_of
from ..._learners.columns import count_columns, take_rows
from ..._numerics.linalg import inverse_root

_MEDIANS = (1, 2, 4)
_CENTRES = 100
_NUS = np.geomspace(0.2, 10, 10)


def with_fixed_kernel(halves: Halves, plan: Plan, nu: float) -> Halves:
    """Nystrom features in place of the predictions, which then serve the diagnostics alone.

    Their bandwidth and penalty are those with which they best predict prior draws and the outcome
    on the first half. They are scaled so that ``nu`` acts as that penalty.
    """
    data, first, second = plan.data, halves.first, halves.diagnostics.rows
    assert second is not None
    check_cells("instrument", data.nobs, count_columns(data.instruments))
    z = take_rows(data.instruments, np.arange(data.nobs))
    z = z if isinstance(z, np.ndarray) else z.toarray()
    median, centres = median_distance(z[second]), z[plan.rng.permutation(second)[:_CENTRES]]
    draws = halves.priors[len(halves.priors) // 2](halves.equation.input_scaling(data.treatment))
    probes = np.column_stack([_standard(draws) / np.sqrt(draws.shape[1]), _standard(data.outcome)])
    roots = np.ones(data.nobs) if data.weights is None else np.sqrt(data.weights)

    def search(bandwidth: Floats) -> tuple[float, Floats]:
        shape = shape_of(RBF(), bandwidth)
        phi = shape.matrix(z, centres) @ inverse_root(shape.matrix(centres, centres))
        weighted, values = phi * roots[:, None], probes * roots[:, None]
        seen, unseen = weighted[second], weighted[first]
        gram, cross = seen.T @ seen, seen.T @ values[second]
        fits = (np.linalg.solve(gram + each * np.eye(len(gram)), cross) for each in _NUS)
        errors = [float(np.sum((values[first] - unseen @ fit) ** 2)) for fit in fits]
        return min(errors), phi[second] * np.sqrt(nu / _NUS[np.argmin(errors)])

    best = min((search(count * median) for count in _MEDIANS), key=lambda found: found[0])[1]
    return replace(
        halves,
        draws=[best] * len(halves.draws),
        outcome=np.zeros(len(second)),
        diagnostics=replace(halves.diagnostics, learner="fixed_rbf"),
    )


def _standard(values: Floats) -> Floats:
    return np.asarray((values - values.mean()) / values.std())
