import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm, rankdata

import fil_stats as fil
from fil_stats._gp.lowrank import evaluate, moment_sums
from fil_stats._gp.support import GIVEN_ACCURACY, Support
from fil_stats._gp.warp import Warp

T = np.random.default_rng(0).normal(size=600)
COLUMNS = {"skewed": np.exp(T), "bounded": norm.cdf(2 * T), "long tails": np.sinh(1.5 * T)}


@pytest.mark.parametrize("name", COLUMNS)
def test_ranks_make_a_column_about_normal(name):
    x = COLUMNS[name][:, None]
    scores = norm.ppf((rankdata(x) - 0.5) / len(x))
    assert np.corrcoef(Warp.to_ranks(x)(x)[:, 0], scores)[0, 1] > 0.98


@pytest.mark.parametrize("column", [*COLUMNS.values(), T.clip(0), np.sign(T), T.round()])
def test_every_warp_increases_far_beyond_the_data(column):
    x, grid = column[:, None], np.linspace(-500, 500, 999)[:, None]
    for warp in (Warp.to_ranks(x), Warp.around(x, 1.0 * (x[:, 0] == x.max()), 0.1)):
        assert np.all(np.diff(warp(grid)[:, 0]) > 0)


def test_a_focus_stretches_where_the_mass_is():
    warp = Warp.around(T[:, None], 1.0 * (np.abs(T - 1) < 0.1), 0.05)
    near, far = warp.rate(np.array([[1.0], [-1.0]]), 0)
    assert near > 5 * far


@pytest.mark.parametrize("column", [0, 1])
def test_slopes_follow_the_chain_rule(column):
    x = np.column_stack([COLUMNS["skewed"], T[::-1]])[:80]
    support, step = Support(x, None), 1e-5 * np.eye(2)[column]
    factors = [
        support.factors([(fil.RBF(), 3.0)], GIVEN_ACCURACY, 1, warp)[0]
        for warp in (support.ranks, None)
    ]
    slopes = [(f.features(x + step) - f.features(x - step)) / 2e-5 for f in factors]
    assert_allclose(factors[0].features(x, column), slopes[0], atol=1e-3)
    assert_allclose(factors[0].variance(x, column), np.sum(slopes[0] ** 2, axis=1), rtol=1e-3)
    sums = moment_sums(factors, x, x, derivative=column)
    assert_allclose(np.hstack(sums), x.T @ np.hstack(slopes), atol=1e-2)
    ones = [np.ones(factor.rank) for factor in factors]
    total = evaluate(factors, ones, x, derivative=column)
    assert_allclose(total, np.hstack(slopes).sum(axis=1), atol=1e-2)
