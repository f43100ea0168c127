import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fil_stats._gp.kernels import RBF, Matern, Polynomial, median_distance, shape_of
from fil_stats._gp.prior import draw_prior, sample_gp

STATIONARY = [RBF(), Matern(0.5), Matern(1.5), Matern(2.5)]


def covariance(shape, x, derivative=None):
    """The covariance given the frequencies, with the noise of a finite sample taken out."""
    draws = draw_prior(shape, 1, np.random.default_rng(0))
    normals = np.random.default_rng(0)

    class UnitNormals:
        random = normals.random

        def standard_normal(self, size):
            return np.eye(size[0]) if len(size) == 2 else normals.standard_normal(size)

    basis = draw_prior(shape, len(draws.coefficients), UnitNormals())(x, derivative)
    return basis @ basis.T


@pytest.mark.parametrize("kernel", STATIONARY, ids=repr)
@pytest.mark.parametrize(("columns", "tolerance"), [(1, 0.05), (3, 0.15)])
def test_fourier_features_approximate_the_kernel(kernel, columns, tolerance):
    x = np.random.default_rng(1).normal(size=(40, columns))
    shape = shape_of(kernel, np.linspace(1, 2, columns))
    found = covariance(shape, x)
    assert_allclose(found, shape.matrix(x, x), atol=tolerance)
    assert_allclose(np.diag(found), 1)


@pytest.mark.parametrize("kernel", [RBF(), Matern(1.5), Matern(2.5), Polynomial(3)], ids=repr)
def test_slopes_have_the_prior_variance(kernel):
    x, shape = np.linspace(-2, 2, 5)[:, None], shape_of(kernel, np.array([0.6]))
    assert_allclose(np.diag(covariance(shape, x, 0)), shape.diagonal(x, 0), rtol=0.05)


def test_polynomial_draws_are_exact():
    x = np.random.default_rng(2).normal(size=(20, 3))
    shape = shape_of(Polynomial(4), np.array([1.0, 2.0, 3.0]))
    assert_allclose(covariance(shape, x), shape.matrix(x, x), atol=1e-10)


@pytest.mark.parametrize("kernel", [RBF(), Matern(2.5), Polynomial(3)], ids=repr)
def test_draws_are_functions_with_matching_slopes(kernel):
    rng = np.random.default_rng(3)
    x, step = np.r_[np.zeros((1, 2)), rng.normal(size=(1200, 2))], np.array([0, 1e-6])
    draws = draw_prior(shape_of(kernel, np.array([1.0, 0.5])), 3, rng)
    assert_allclose(draws(x[::-7]), draws(x)[::-7], atol=1e-11)
    assert_allclose(draws(x, 1), (draws(x + step) - draws(x - step)) / 2e-6, atol=1e-5)


def test_samples_have_the_kernels_covariance():
    x, kernel = np.linspace(0, 3, 6), Matern(1.5, lengthscale=2, variance=4)
    samples = sample_gp(x, kernel, size=4000)
    expected = 4 * shape_of(kernel, np.array([2.0])).matrix(x[:, None], x[:, None])
    assert_allclose(samples.T @ samples / 4000, expected, atol=0.3)


def test_samples_follow_the_seed_and_not_the_units():
    x = np.random.default_rng(4).normal(size=(30, 2))
    assert_array_equal(sample_gp(x), sample_gp(x, RBF(median_distance(x))))
    assert_allclose(sample_gp(x, size=3)[:1], sample_gp(x), atol=1e-12)
    assert not np.allclose(sample_gp(x), sample_gp(x, seed=1))
    assert_allclose(sample_gp(x * [5, 0.1]), sample_gp(x), atol=1e-9)
    assert_allclose(sample_gp(5 * x + 9, Polynomial()), sample_gp(x, Polynomial()), atol=1e-9)
    assert np.ptp(sample_gp([0.1, 0.1, 0.1], Polynomial())) == 0


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (([],), ValueError, "x has shape"),
        (([1, np.inf],), ValueError, "x has NaN"),
        ((["a"],), TypeError, "array of numbers"),
        (([1, 2], "rbf"), TypeError, "kernel is 'rbf'"),
        (([1, 2], RBF([1, 2])), ValueError, "lengthscale has 2 values"),
        (([1, 2], None, 0), ValueError, "size is 0"),
        ((np.eye(30), Polynomial(9)), ValueError, "lower the degree"),
    ],
)
def test_bad_input_is_named(arguments, error, message):
    with pytest.raises(error, match=message):
        sample_gp(*arguments)
