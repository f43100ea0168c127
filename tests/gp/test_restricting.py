from itertools import product

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import minimize

from fil_stats._gp.restricting import Restriction
from fil_stats._gp.spline import SlopeSpline

PAIRS = product(["increasing", "decreasing", None], ["convex", "concave", None])
SHAPES = [shapes for pair in PAIRS if (shapes := tuple(filter(None, pair)))]


def random_spline(seed):
    rng = np.random.default_rng(seed)
    return SlopeSpline(rng.uniform(0.2, 1, 7).cumsum()), rng.normal(size=8)


@pytest.mark.parametrize("seed", range(3))
def test_the_spline_is_the_integral_of_its_interpolated_slopes(seed):
    spline, coefficients = random_spline(seed)
    x = np.linspace(spline.knots[0] - 1, spline.knots[-1] + 1, 20_001)
    slopes = np.interp(x, spline.knots, coefficients[1:])
    curve = cumulative_trapezoid(slopes, x, initial=0) + coefficients[0] - coefficients[1]
    np.testing.assert_allclose(spline(x, derivative=True) @ coefficients, slopes, atol=1e-12)
    np.testing.assert_allclose(spline(x) @ coefficients, curve, atol=1e-6)


@pytest.mark.parametrize("shapes", SHAPES, ids="-".join)
def test_a_draw_moves_to_the_curve_that_a_general_optimiser_finds(shapes):
    spline, start = random_spline(len(shapes[0]))
    quantiles = np.linspace(spline.knots[0], spline.knots[-1], 30)
    basis = spline(np.r_[quantiles, spline.nodes])
    rules = {
        "increasing": lambda c: c[1:],
        "decreasing": lambda c: -c[1:],
        "convex": lambda c: np.diff(c[1:]),
        "concave": lambda c: -np.diff(c[1:]),
    }
    best = minimize(
        lambda c: np.mean((basis @ (c - start)) ** 2),
        np.zeros(8),
        constraints=[{"type": "ineq", "fun": rules[shape]} for shape in shapes],
        tol=1e-14,
    )
    found = Restriction(shapes, spline, quantiles, np.zeros((0, 8)))._nearest(start[:, None])
    np.testing.assert_allclose(basis @ found[:, 0], basis @ best.x, atol=1e-4)
