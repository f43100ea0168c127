import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import solve_triangular

from fil_stats._base.runtime import blas_controller
from fil_stats._gp.kernels import KernelShape
from fil_stats._gp.lowrank import (
    cross_products,
    evaluate,
    factorize,
    moment_sums,
    own_features,
    solve_batch,
    whiten,
)

FAMILIES = ["rbf", "matern12", "matern32", "matern52", "polynomial"]
seeded = settings(max_examples=40, derandomize=True, deadline=None, database=None)


def make_shape(family, columns):
    return KernelShape(family, np.linspace(0.9, 1.7, columns), 3 if family == "polynomial" else 0)


def make_factors(rng, columns, max_rank=22):
    x = rng.normal(size=(150, columns))
    return [factorize(make_shape(family, columns), x, 1e-8, max_rank) for family in FAMILIES]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("columns", [1, 2, 20])
@pytest.mark.parametrize("tolerance", [1e-3, 1e-13])
def test_factor_reproduces_the_kernel_to_its_stated_error(family, columns, tolerance):
    x = np.random.default_rng(0).normal(size=(300, columns))
    shape = make_shape(family, columns)
    factor = factorize(shape, x, tolerance, 1000)
    psi, dense = factor.features(x), shape.matrix(x, x)
    assert factor.error <= tolerance
    assert np.abs(psi @ psi.T - dense).max() / dense.max() == pytest.approx(factor.error, abs=2e-14)
    assert not np.triu(factor.cholesky, 1).any()
    own = own_features(shape, x, tolerance, 1000)
    assert own.shape == psi.shape
    assert np.abs(own @ own.T - psi @ psi.T).max() < 1e-12 * dense.max()


def test_rank_stops_at_the_limit_the_distinct_points_or_the_polynomial_space():
    x = np.random.default_rng(1).normal(size=(400, 2))
    capped = factorize(make_shape("matern12", 2), x, 1e-10, 7)
    assert capped.rank == 7
    assert capped.error > 0.1
    assert factorize(make_shape("rbf", 2), np.tile(x[:5], (60, 1)), 0.0, 100).rank == 5
    assert factorize(make_shape("polynomial", 2), x, 1e-13, 100).rank == 10


def test_factor_ignores_row_order_and_threads():
    rng = np.random.default_rng(2)
    x, shape = rng.normal(size=(4000, 2)), make_shape("matern32", 2)
    first = factorize(shape, x, 1e-9, 300)
    second = factorize(shape, rng.permutation(x), 1e-9, 300, threads=2)
    assert_array_equal(first.pivots, second.pivots)
    assert_allclose(first.cholesky, second.cholesky, atol=1e-12)


def test_empty_factors_and_empty_rows():
    x, none = np.ones((4, 1)), np.empty((0, 1))
    empty, full = (factorize(make_shape("rbf", 1), points, 1e-6, 5) for points in (none, x))
    assert empty.features(x).shape == (4, 0)
    assert moment_sums([empty], x, x)[0].shape == (1, 0)
    assert_array_equal(moment_sums([full], none, none)[0], [[0.0]])
    assert_array_equal(evaluate([], [], x), np.zeros(4))
    assert_array_equal(cross_products(none, groups=np.empty(0, int)), [[0.0]])
    assert whiten(np.empty((0, 0)), none).shape == (0, 1)


@pytest.mark.parametrize("columns", [1, 3])
def test_feature_slopes_match_finite_differences(columns):
    rng = np.random.default_rng(3)
    factors, x = make_factors(rng, columns, 10), rng.normal(size=(50, columns))
    for factor in factors:
        assert np.isfinite(factor.features(factor.pivots, 0)).all()
        for j, step in enumerate(1e-6 * np.eye(columns)):
            slope = (factor.features(x + step) - factor.features(x - step)) / 2e-6
            assert_allclose(factor.features(x, j), slope, atol=1e-6)


@seeded
@given(st.integers(1, 700), st.integers(1, 4), st.integers(0, 30), st.sampled_from([None, 0]))
def test_sums_match_the_explicit_features(rows, columns, q, derivative):
    rng = np.random.default_rng(rows)
    factors = make_factors(rng, columns)
    x, left = rng.normal(size=(rows, columns)), rng.normal(size=(rows, q))
    features = [factor.features(x, derivative) for factor in factors]
    sums = moment_sums(factors, x, left, derivative=derivative)
    for found, psi in zip(sums, features, strict=True):
        assert_allclose(found, left.T @ psi, atol=1e-8)
    weights = [rng.normal(size=factor.rank) for factor in factors]
    expected = sum(psi @ weight for psi, weight in zip(features, weights, strict=True))
    assert_allclose(evaluate(factors, weights, x, derivative=derivative), expected, atol=1e-8)


@pytest.mark.parametrize("columns", [1, 2])
def test_sums_stay_accurate_at_the_tightest_tolerance(columns):
    rng = np.random.default_rng(4)
    x, left = rng.normal(size=(1000, columns)), rng.normal(size=(1000, 5))
    shape = make_shape("rbf", columns)
    factor = factorize(shape, x, 1e-13, 1000)
    (sums,) = moment_sums([factor], x, left)
    dense = shape.matrix(x, x)
    assert_allclose(sums @ sums.T, left.T @ dense @ left, atol=1e-8)
    assert_allclose(evaluate([factor], [sums[0]], x), dense @ left[:, 0], atol=1e-9)


def test_threads_change_only_rounding_and_leave_blas_as_it_was():
    rng = np.random.default_rng(5)
    factors, x, left = make_factors(rng, 1), rng.normal(size=(9001, 1)), rng.normal(size=(9001, 25))
    weights = [np.ones(factor.rank) for factor in factors]
    designs = list(rng.normal(size=(5, 40, 60)))

    def run(threads):
        solved = solve_batch(designs, left[:40, 0], [np.ones(2)] * 5, threads=threads)
        return [
            *moment_sums(factors, x, left, threads=threads),
            evaluate(factors, weights, x, threads=threads),
            cross_products(left, threads=threads),
            *(solution.mean for solution in solved),
        ]

    before = blas_controller().info()
    with ThreadPoolExecutor(4) as pool:
        one, two, three, again = pool.map(run, [1, 2, 3, 3])
    assert blas_controller().info() == before
    for results in zip(one, two, three, again, strict=True):
        assert_allclose(results[1], results[0], atol=1e-8)
        assert_allclose(results[2], results[0], atol=1e-8)
        assert_array_equal(results[2], results[3])


def test_strided_arrays_are_read_in_place():
    rng = np.random.default_rng(6)
    factor, table = make_factors(rng, 2)[0], np.asfortranarray(rng.normal(size=(50_000, 6)))
    x, left = table[::-1, :2], table[:, 2::2]
    tracemalloc.start()
    (found,) = moment_sums([factor], x, left)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < x.nbytes / 10
    assert_array_equal(found, moment_sums([factor], x.copy(), left.copy())[0])


def test_misaligned_and_integer_arrays_are_converted():
    records = np.zeros(5, dtype=[("flag", "i1"), ("value", "f8")])
    records["value"] = np.arange(5)
    assert cross_products(records["value"][:, None]) == 30
    assert cross_products(np.arange(5)[:, None], groups=np.zeros(5, np.int8)) == 100


@seeded
@given(st.integers(1, 900), st.integers(0, 40), st.integers(1, 400), st.booleans())
def test_cross_products_match_dense_sums(rows, q, count, scaled):
    rng = np.random.default_rng(rows)
    left, groups = rng.normal(size=(rows, q)), rng.integers(count, size=rows)
    scale = rng.normal(size=rows) if scaled else None
    terms = left * scale[:, None] if scaled else left
    same = groups[:, None] == groups
    assert_allclose(cross_products(left, scale), terms.T @ terms, atol=1e-9)
    assert_allclose(cross_products(left, scale, groups), terms.T @ same @ terms, atol=1e-9)


def test_whiten_solves_with_the_cholesky_factor():
    rng = np.random.default_rng(7)
    matrix, rhs = np.cov(rng.normal(size=(9, 30))), rng.normal(size=(9, 4))
    expected = solve_triangular(np.linalg.cholesky(matrix), rhs, lower=True)
    assert_allclose(whiten(matrix, rhs), expected, atol=1e-12)


@settings(seeded, max_examples=150)
@given(st.integers(0, 30), st.integers(0, 30), st.integers(0, 30))
def test_solutions_match_the_dense_posterior(q, r, rank):
    rng = np.random.default_rng(rank)
    design, response = rng.normal(size=(q, rank)) @ rng.normal(size=(rank, r)), rng.normal(size=q)
    variances = np.array([0.0, 0.01, 3.0])
    (found,) = solve_batch([design], response, [variances])
    directions = found.directions
    assert_allclose(directions @ directions.T, np.eye(min(q, r)), atol=1e-13)
    assert (np.diff(found.retained) >= 0).all()
    for s, variance in enumerate(variances):
        marginal = np.eye(q) + variance * design @ design.T
        gain = variance * np.linalg.solve(marginal, design).T
        deviance = response @ np.linalg.solve(marginal, response) + np.linalg.slogdet(marginal)[1]
        lost = directions.T * (1 - found.retained[s]) @ directions
        assert_allclose(found.mean[s], gain @ response, atol=1e-9)
        assert_allclose(lost, gain @ design, atol=1e-9)
        assert found.log_likelihood[s] == pytest.approx(-deviance / 2, abs=1e-8)


@pytest.mark.parametrize(("q", "r"), [(10, 40), (40, 10), (10, 10), (60, 70)])
@pytest.mark.parametrize("unit", [1e-140, 1.0, 1e140])
def test_solutions_survive_a_condition_number_that_squaring_would_not(q, r, unit):
    rng, k = np.random.default_rng(8), min(q, r)
    left, right = (np.linalg.qr(rng.normal(size=(size, size))).Q for size in (q, r))
    values, rotated = np.logspace(9, -9, k), rng.normal(size=q)
    design = unit * left[:, :k] * values @ right[:k]
    (found,) = solve_batch([design], left @ rotated, [np.array([unit**-2])])
    retained = 1 / (1 + values**2)
    deviance = retained @ rotated[:k] ** 2 + rotated[k:] @ rotated[k:] - np.log(retained).sum()
    assert_allclose(found.retained[0], retained, rtol=1e-6)
    assert_allclose(found.mean[0] * unit, values * retained * rotated[:k] @ right[:k], atol=1e-6)
    assert found.log_likelihood[0] == pytest.approx(-deviance / 2, abs=1e-6)


@pytest.mark.parametrize("kind", ["zero", "ones", "identity", "repeated", "graded"])
@pytest.mark.parametrize(("q", "r"), [(5, 9), (9, 5), (16, 16)])
def test_solutions_of_degenerate_designs_rebuild_the_gram_matrix(kind, q, r):
    rng = np.random.default_rng(9)
    design = {
        "zero": np.zeros((q, r)),
        "ones": np.ones((q, r)),
        "identity": np.eye(q, r),
        "repeated": rng.normal(size=(2, r))[np.arange(q) % 2],
        "graded": rng.normal(size=(q, r)) * np.logspace(0, -40, r),
    }[kind]
    (found,) = solve_batch([design], np.ones(q), [np.ones(1)])
    directions, squares = found.directions, 1 / found.retained[0] - 1
    assert_allclose(directions @ directions.T, np.eye(min(q, r)), atol=1e-13)
    assert_allclose(directions.T * squares @ directions, design.T @ design, atol=1e-12)


X, ONES, SHAPE = np.arange(3.0)[:, None], np.ones(3), make_shape("rbf", 1)
GAP = np.array([[0.0], [np.nan], [1.0]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: factorize(SHAPE, GAP, 1e-6, 5), "x has NaN"),
        (lambda f: factorize(SHAPE, ONES, 1e-6, 5), r"x has shape \(3,\)"),
        (lambda f: factorize(SHAPE, X, np.nan, 5), "tolerance"),
        (lambda f: factorize(SHAPE, X, 1e-6, -1), "max_rank"),
        (lambda f: factorize(SHAPE, X, 1e-6, 5, threads=0), "threads is 0"),
        (lambda f: factorize(KernelShape("rbf", np.zeros(1)), X, 1e-6, 5), "lengthscale"),
        (lambda f: factorize(KernelShape("cubic", np.ones(1)), X, 1e-6, 5), "family 'cubic'"),
        (lambda f: factorize(make_shape("polynomial", 1), X * 1e99, 1e-6, 5), "kernel at x"),
        (lambda f: f.features(np.ones((3, 2))), "columns of x is 2, but must be 1"),
        (lambda f: f.features(X, 1), "derivative is 1"),
        (lambda f: f.features(X, -1), "derivative is -1"),
        (lambda f: replace(f, cholesky=np.eye(2)).features(X), "rows of cholesky"),
        (lambda f: replace(f, cholesky=np.zeros((3, 3))).features(X), "positive diagonal"),
        (lambda f: moment_sums([f], X, X[:2]), "rows of left is 2"),
        (lambda f: moment_sums([f], X, GAP), "left.* has NaN"),
        (lambda f: moment_sums([f], np.r_[np.ones((99_999, 1)), GAP], np.ones((100_002, 1)),
                               threads=2), "x has NaN"),
        (lambda f: evaluate([f], [], X), "coefficient vectors"),
        (lambda f: evaluate([f], [ONES[:2]], X), "coefficients is 2"),
        (lambda f: cross_products(X, ONES[:2]), "entries of scale"),
        (lambda f: cross_products(X, groups=np.array([0, 1])), "entries of groups"),
        (lambda f: cross_products(X, groups=np.array([0, -1, 1])), "groups holds -1"),
        (lambda f: cross_products(GAP), "has NaN"),
        (lambda f: whiten(np.ones((3, 3)), X), "cannot be factored.*row 2 of 3"),
        (lambda f: whiten(np.full((3, 3), np.inf), X), "matrix has NaN"),
        (lambda f: whiten(X, X), "columns of matrix"),
        (lambda f: whiten(np.eye(2), X), "rows of rhs"),
        (lambda f: solve_batch([GAP], ONES, [ONES]), "design has NaN"),
        (lambda f: solve_batch([X], GAP[:, 0], [ONES]), "response has NaN"),
        (lambda f: solve_batch([X], ONES[:2], [ONES]), "rows of a design"),
        (lambda f: solve_batch([X], ONES, []), "variance vectors"),
        (lambda f: solve_batch([X], ONES, [-ONES]), "variances must"),
        (lambda f: solve_batch([X * 1e200], ONES, [ONES]), "overflows"),
    ],
)  # fmt: skip
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(factorize(SHAPE, X, 1e-6, 5))
