import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist
from sklearn.gaussian_process import kernels as reference

from fil_stats._gp.kernels import RBF, KernelShape, Matern, Polynomial, median_distance, shape_of

SMOOTH = [RBF(), Matern(1.5), Matern(2.5), Polynomial(1), Polynomial(4)]


@pytest.mark.parametrize("kernel", [*SMOOTH, Matern(0.5)], ids=repr)
@pytest.mark.parametrize("columns", [1, 3])
def test_matrix_matches_scikit_learn(kernel, columns):
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(7, columns)), rng.normal(size=(150, columns))
    scale = rng.uniform(0.5, 2, columns)
    if isinstance(kernel, Polynomial):
        expected = reference.DotProduct() ** kernel.degree
    else:
        expected = reference.Matern(nu=getattr(kernel, "nu", np.inf))
    shape = shape_of(kernel, scale)
    assert_allclose(shape.matrix(a, b), expected(a / scale, b / scale), rtol=1e-12, atol=1e-14)
    assert_allclose(shape.diagonal(a), expected.diag(a / scale))


def test_exponential_is_good_to_the_last_place_and_vanishes_far_away():
    shape, origin = KernelShape("matern12", np.ones(1)), np.zeros((1, 1))
    t = np.r_[0, np.geomspace(1e-18, 344, 100_000), np.linspace(0, 5, 100_000)]
    exact = np.exp(-t.astype(np.longdouble))
    error = np.abs(shape.matrix(origin, t[:, None])[0] - exact) / np.spacing(np.exp(-t))
    assert error.max() <= 2
    for family in ("rbf", "matern12", "matern32", "matern52"):
        far = KernelShape(family, np.ones(1)).matrix(origin, np.array([[0], [800], [-1e300]]))
        assert_array_equal(far, [[1, 0, 0]])


@pytest.mark.parametrize("kernel", SMOOTH, ids=repr)
def test_slope_variance_matches_finite_differences(kernel):
    shape, step = shape_of(kernel, np.array([0.7, 2.0])), np.array([0, 1e-4])
    x = np.random.default_rng(1).normal(size=(5, 2))
    up, down = x + step, x - step
    change = shape.matrix(up, up) - 2 * shape.matrix(up, down) + shape.matrix(down, down)
    assert_allclose(shape.diagonal(x, 1), np.diag(change) / 2e-4**2, rtol=1e-3)


def test_kernels_store_plain_hashable_values():
    assert {RBF(np.array([1, 2]), np.int64(3))} == {RBF((1.0, 2.0), 3.0)}
    assert repr(Matern(np.float32(1.5), 2)) == "Matern(nu=1.5, lengthscale=2.0, variance=None)"


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: RBF(0), ValueError, "lengthscale is 0"),
        (lambda: RBF([1, np.nan]), ValueError, "lengthscale is nan"),
        (lambda: RBF([]), ValueError, "lengthscale has shape"),
        (lambda: RBF("1"), TypeError, "lengthscale is '1'"),
        (lambda: RBF(variance=np.inf), ValueError, "variance is inf"),
        (lambda: Matern(2), ValueError, "nu is 2"),
        (lambda: Polynomial(0), ValueError, "degree is 0"),
        (lambda: Polynomial(1.5), TypeError, "degree is 1.5"),
        (lambda: Polynomial(variance=True), TypeError, "variance is True"),
        (
            lambda: KernelShape("matern12", np.ones(1)).diagonal(np.eye(1), 0),
            ValueError,
            "no derivative",
        ),
        (lambda: KernelShape("rbf", np.ones(1)).diagonal(np.eye(2)), ValueError, "x has shape"),
        (
            lambda: KernelShape("rbf", np.ones(1)).diagonal(np.eye(1), 1),
            ValueError,
            "derivative is 1",
        ),
        (lambda: median_distance(np.array([[np.nan]])), ValueError, "x has NaN"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize(("rows", "tolerance"), [(4, 1e-12), (200, 1e-12), (2000, 0.02)])
def test_median_distance_matches_all_pairs_in_any_order(rows, tolerance):
    rng = np.random.default_rng(2)
    normal, index = rng.normal(size=rows), np.arange(rows)
    columns = [normal, np.exp(3 * normal), 7.0 * (index % 2), normal * (index % 10 == 0)]
    x = np.column_stack([*columns, normal * (index % 4 == 0)])
    gaps = [pdist(column[:, None]) for column in x.T]
    assert_allclose(median_distance(x), [np.median(g[g > 0]) for g in gaps], rtol=tolerance)
    assert_array_equal(median_distance(rng.permutation(x)), median_distance(x))


@pytest.mark.parametrize("rows", [50, 3000])
def test_weights_count_like_repeated_rows(rows):
    rng = np.random.default_rng(3)
    x, counts = rng.normal(size=(rows, 2)), rng.integers(4, size=rows)
    assert_allclose(median_distance(x, counts * 1.0), median_distance(np.repeat(x, counts, axis=0)))


def test_constant_column_gets_a_unit_distance():
    assert median_distance(np.zeros((5, 1))) == 1
