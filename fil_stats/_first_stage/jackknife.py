"""Leave-one-out predictions of least squares and ridge, in closed form.

With H the smoother of the projected instruments and M the projection, row i is predicted by
``((H t)_i - r t_i) / (1 - r)``, where ``r = H_ii / M_ii``. Dividing by ``M_ii`` also leaves the row
out of the controls and the absorbed effects, as Kolesar's (2013) estimator does.
"""

from __future__ import annotations

import numpy as np

from .._base.types import Floats
from .._learners.columns import FeatureScaler
from .._learners.solvers import best_penalties
from .._moments.equation import Equation, LocalEquation
from .._numerics.linalg import row_blocks
from .._numerics.tall import multiply
from .features import few_raw_instruments
from .predictions import Learned

MAX_CELLS = 100_000_000
MAX_RAW = 2_000
_MAX_LEVERAGE = 0.99


def has_closed_form(equation: Equation) -> bool:
    """Whether the instruments are columns, and few enough to hold and decompose."""
    count = equation.n_instruments
    return count is not None and count <= min(MAX_RAW, MAX_CELLS // equation.moments.nobs)


def leave_one_out(
    equation: LocalEquation, basis: Floats, targets: Floats, shrinkage: Floats
) -> tuple[Floats, Floats]:
    """The predictions, and the part of their cross-products that is estimation error.

    ``basis`` is orthonormal, and ``targets`` are projected. ``shrinkage`` has a factor for each
    pair of the two; all ones is least squares.
    """
    moments, nobs = equation.moments, equation.moments.nobs
    shares = moments.weigh(moments.constant / nobs)
    free = 1 - shares * np.einsum("ij,ij->i", *[equation.projection.basis] * 2)
    if moments.effects is not None:
        free -= moments.effects.leverage()
    predictions = multiply(basis, moments.inner(basis, targets) * shrinkage / nobs)
    spent, mean_ratio = shrinkage.T @ shrinkage, np.zeros(targets.shape[1])
    for rows in row_blocks(nobs, 32 * basis.shape[1]):
        own = basis[rows] ** 2 @ shrinkage * shares[rows, None]
        ratio = np.minimum(own / free[rows, None].clip(1e-8), _MAX_LEVERAGE)
        predictions[rows] = (predictions[rows] - ratio * targets[rows]) / (1 - ratio)
        spent -= own.T @ own
        mean_ratio += ratio.sum(axis=0) / nobs
    predictions = equation.projection.remove(predictions, overwrite=True)
    errors, gain = targets - predictions, 1 / (1 - mean_ratio)
    spent *= np.outer(gain, gain)
    return predictions, spent * moments.inner(errors, errors) / max(free.sum(), 1.0)


def jackknife(equation: LocalEquation, targets: Floats, learner: str) -> Learned | None:
    """For ``"ridge"`` or ``"linear"``. None where least squares would all but interpolate."""
    moments, basis = equation.moments, equation.raw_instruments()
    assert basis is not None
    projected, nobs = equation.projection.remove(targets), moments.nobs
    freedom = nobs - equation.projection.dof
    shrinkage = np.ones((basis.shape[1], targets.shape[1]))
    if not basis.shape[1] or (learner == "linear" and basis.shape[1] > 0.9 * freedom):
        return None
    if learner == "ridge":
        scale = FeatureScaler.fit(equation.instruments, np.arange(nobs)).factor
        axes, lengths, _ = np.linalg.svd(equation.raw_products(basis) * scale / nobs, False)
        basis, values = moments.transform(basis, axes), nobs * lengths**2
        cross, squares = (
            lengths[:, None] * moments.inner(basis, projected),
            moments.inner(projected, projected),
        )
        unequal = 1.0 if moments.weights is None else float(np.mean(moments.weights**2))
        penalties = best_penalties(values, cross, np.diag(squares), max(freedom / unequal, 1))
        shrinkage = values[:, None] / (values[:, None] + penalties)
    predictions, noise = leave_one_out(equation, basis, projected, shrinkage)
    raw = few_raw_instruments(equation)
    return Learned(equation, predictions, targets, raw, noise, True, 0, learner, {})


def jackknife_if_as_good(equation: LocalEquation, targets: Floats, other: Floats) -> Learned | None:
    """Ridge's, unless ``other`` predicts the treatments or their functions better by an error.

    No learner may be stacked on them. Among one judge's rows they differ only by each row's own
    error, which a flexible function would read back.
    """
    if (learned := jackknife(equation, targets, "ridge")) is None:
        return None
    theirs, d = equation.projection.remove(targets) - other, equation.n_treatments
    excess = other - learned.predictions
    excess *= 2 * theirs + excess
    for block in (slice(d), slice(d, -1)):
        by_row = equation.moments.weigh(excess[:, block].sum(axis=1))
        if by_row.sum() > np.sqrt(len(by_row)) * by_row.std():
            return None
    return learned
