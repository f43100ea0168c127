"""From a posterior of one treatment to draws of it that have a shape.

Keeping only the draws that have it would be exact conditioning. But no smooth draw is flat along a
stretch, so where the truth is, those that remain all rise too fast and their intervals miss. That
is just when few remain. Their number is therefore made up with other draws, each moved to the
nearest curve that has the shape, which may be flat or straight in places.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from .._base.runtime import stop_if_cancelled
from .._base.types import Floats
from .._numerics.linalg import residualize
from .draws import CurveDraws
from .posterior import Points, Posterior
from .spline import SlopeSpline

_KNOTS = 48
_TRIES = 5
"""So many curves are drawn for each that is wanted."""
_ROUNDING = 1e-9


def place_knots(posterior: Posterior, values: Floats) -> SlopeSpline:
    """Over the range of ``values``, evenly on the kernels' own scales, by the kernels' weights."""
    levels = np.linspace(0, 1, 40 * _KNOTS)
    x = np.union1d(
        np.quantile(values, levels), np.linspace(values.min(), values.max(), len(levels))
    )
    standard, position = posterior.inputs(x[:, None]), np.zeros(len(x))
    for part in posterior.components:
        placed = part.factor.place(standard)[:, 0]
        position += part.weights.sum() * (placed - placed[0]) / np.ptp(placed)
    return SlopeSpline(np.interp(np.linspace(0, position[-1], _KNOTS), position, x))


@dataclass(frozen=True)
class Restriction:
    """The shapes, on a spline that follows each draw closely."""

    shapes: tuple[str, ...]
    spline: SlopeSpline
    quantiles: Floats
    """Of the treatment. Nearness is the mean squared distance over these and the spline's nodes."""
    coupling: Floats
    """By how much the standard controls' coefficients fall as each of the spline's rises."""

    def draw(self, posterior: Posterior, size: int, seed: int) -> Floats:
        """Columns of the spline's coefficients and then the standard controls', in random order."""
        curves, nodes = CurveDraws(posterior, _TRIES * size, seed), self.spline.nodes
        values = curves(Points(nodes[:, None]), exact=False)
        pool = np.asarray(np.linalg.solve(self.spline(nodes), values), dtype=float)
        shortfalls = -np.min(self.spline.conditions(self.shapes) @ pool[1:], axis=0)
        lacks = shortfalls > _ROUNDING * np.abs(pool[1:]).max(axis=0)
        chosen = np.sort(np.argsort(lacks, kind="stable")[:size])
        before, moved = pool[:, chosen], lacks[chosen]
        after = before.copy()
        after[:, moved] = self._nearest(before[:, moved])
        controls = curves.theta[2:, chosen] - self.coupling @ (after - before)
        return np.vstack([after, controls])[:, np.random.default_rng(seed).permutation(size)]

    def _nearest(self, coefficients: Floats) -> Floats:
        free, signed = self.spline.generators(self.shapes)
        basis = self.spline(np.r_[self.quantiles, self.spline.nodes])
        sizes = np.linalg.norm(basis @ signed, axis=0)
        signed, free = signed / sizes, free / np.linalg.norm(basis @ free, axis=0)
        rotation, triangle = np.linalg.qr(residualize(basis @ free, basis @ signed))
        amounts = np.zeros((len(sizes), coefficients.shape[1]))
        for j, target in enumerate((rotation.T @ basis @ coefficients).T):
            stop_if_cancelled()
            amounts[:, j] = nnls(triangle, target, maxiter=_KNOTS**2)[0]
        shaped = signed @ amounts
        return np.asarray(
            shaped + free @ np.linalg.pinv(basis @ free) @ basis @ (coefficients - shaped)
        )
