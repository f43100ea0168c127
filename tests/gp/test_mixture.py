import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from fil_stats._gp.mixture import Mixture


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 10**6), st.integers(1, 30), st.floats(1e-4, 0.9))
def test_intervals_leave_half_of_alpha_in_each_tail(seed, count, alpha):
    rng = np.random.default_rng(seed)
    weights = rng.dirichlet(np.full(count, 0.3))
    means, deviations = 5 * rng.normal(size=(4, count)), np.exp(2 * rng.normal(size=(4, count)))
    interval = Mixture(weights, means, deviations, np.inf).interval(alpha)
    below = stats.norm.cdf(interval[:, :, None], means[:, None], deviations[:, None]) @ weights
    np.testing.assert_allclose(below, np.tile([alpha / 2, 1 - alpha / 2], (4, 1)), atol=1e-6)


@pytest.mark.parametrize("dof", [1, 4, 300])
def test_one_component_is_students_t(dof):
    mixture = Mixture(np.ones(1), np.array([[1.0], [-90.0]]), np.array([[2.0], [1.0]]), dof)
    np.testing.assert_allclose(mixture.interval(0.05)[0], stats.t.interval(0.95, dof, 1, 2))
    np.testing.assert_allclose(mixture.pvalue(), 2 * stats.t.sf([0.5, 90], dof))


def test_the_interval_touches_zero_at_the_pvalue():
    mixture = Mixture(np.array([0.7, 0.3]), np.array([[1.0, 2.0]]), np.array([[0.4, 3.0]]), 12)
    assert mixture.interval(mixture.pvalue()[0])[0, 0] == pytest.approx(0, abs=1e-8)
    assert mixture.deviation[0] ** 2 == pytest.approx(0.7 * 1.16 + 0.3 * 13 - 1.3**2)
