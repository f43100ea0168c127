"""Functions of a long column from a grid, against their values row by row."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fil_stats._gp.kernels import KernelShape
from fil_stats._gp.lowrank import evaluate, factorize, moment_sums
from fil_stats._numerics.grid import condense, tabulate

ROWS = 20_000
COLUMNS = {
    "normal": lambda rng: rng.normal(size=ROWS),
    "long tails": lambda rng: rng.standard_cauchy(ROWS),
    "mostly zero": lambda rng: rng.lognormal(size=ROWS) * (rng.random(ROWS) < 0.3),
    "two clumps": lambda rng: 0.01 * rng.normal(size=ROWS) + 5 * rng.integers(2, size=ROWS),
    "whole numbers": lambda rng: 1.0 * rng.poisson(3, ROWS),
    "sorted": lambda rng: np.sort(rng.normal(size=ROWS)),
}


@pytest.fixture(params=COLUMNS)
def x(request):
    return COLUMNS[request.param](np.random.default_rng(0))[:, None]


def test_waves_kinks_and_steps_come_out_to_about_the_tolerance(x):
    def function(x):
        return np.hstack([np.sin(7 * x), np.abs(x - 0.3).clip(max=1), x > 0.77])

    assert_allclose(tabulate(function, x, 1e-8), function(x), atol=1e-6)


def test_a_smooth_function_is_evaluated_at_far_fewer_points_than_rows(x):
    asked = []
    tabulate(lambda x: asked.append(len(x)) or np.tanh(x[:, 0]), x, 1e-6)
    assert sum(asked) < ROWS / 5


@pytest.mark.parametrize(
    ("family", "length", "derivative"),
    [("rbf", 1, None), ("rbf", 0.02, 0), ("matern12", 1, None), ("matern32", 8, 0)],
)
def test_kernel_sums_and_curves_are_those_of_the_features(x, family, length, derivative):
    rng = np.random.default_rng(1)
    factor = factorize(KernelShape(family, np.array([length])), x[::20], 1e-8, 100)
    psi, left = factor.features(x, derivative), np.c_[np.ones(ROWS), rng.normal(size=ROWS)]
    (sums,), size = moment_sums([factor], x, left, derivative=derivative), np.abs(psi).max()
    # Noise in the outcome gives a sum a deviation of the root of the rows.
    assert_allclose(sums, left.T @ psi, atol=1e-3 * size * ROWS**0.5)
    weights = rng.normal(size=factor.rank)
    found = evaluate([factor], [weights], x, derivative=derivative)
    assert_allclose(found, psi @ weights, atol=1e-6 * size)


def test_few_distinct_rows_of_several_columns_are_taken_once_each():
    x = 1.0 * np.random.default_rng(2).integers(5, size=(ROWS, 2))
    points, counts = condense(x, np.ones((ROWS, 1)), np.sum, 0.0)
    expected, order = np.unique(x, axis=0, return_counts=True), np.lexsort(points.T[::-1])
    assert_array_equal(points[order], expected[0])
    assert_array_equal(counts[order, 0], expected[1])
    assert_array_equal(tabulate(np.exp, x, 0.0), np.exp(x))


def test_a_missing_value_is_left_for_the_function_to_refuse():
    x = np.r_[np.linspace(0, 1, ROWS), np.nan][:, None]
    factor = factorize(KernelShape("rbf", np.ones(1)), x[:100], 1e-8, 20)
    with pytest.raises(ValueError, match="x has NaN"):
        evaluate([factor], [np.ones(factor.rank)], x)
