"""Instruments without signal must widen the interval, not move it to least squares."""

import numpy as np
import pytest

import fil_stats as fil
from fil_stats._estimators.weighting import widening


def fit_weak(*data, **options):
    with pytest.warns(fil.WeakInstrumentWarning):
        results = fil.NPIV(*data, **options).fit()
    assert results.first_stage.is_weak
    return results


def holds(results, effect):
    lower, upper = results.conf_int().iloc[0]
    return lower < effect < upper


@pytest.mark.parametrize("width", [1, 3, 30])
def test_pure_noise(width):
    held = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        u = rng.normal(size=500)
        x, z = u + 0.3 * rng.normal(size=500), rng.normal(size=(500, width))
        results = fit_weak(u, x, z, learner="ridge")
        held.append(holds(results, 0) and not results.anderson_rubin().is_bounded)
    assert np.mean(held) >= 0.8


@pytest.mark.parametrize("seed", range(3))
def test_a_curved_effect_of_a_control_is_not_an_instrument(seed):
    rng = np.random.default_rng(seed)
    age, other, u = rng.normal(size=(3, 1500))
    bend = age**2 + np.sin(2 * age) + age * other
    z = np.c_[age, other, bend] + 0.3 * rng.normal(size=(1500, 3))
    assert holds(fit_weak(2 * bend + u, bend + u, z, np.c_[age, other]), 0)


def test_many_controls_do_not_carry_errors_across_folds():
    for seed in range(5):
        rng = np.random.default_rng(seed)
        u, z, w = rng.normal(size=300), rng.normal(size=(300, 100)), rng.normal(size=(300, 80))
        assert holds(fit_weak(u, u + 0.1 * rng.normal(size=300), z, w, learner="ridge"), 0)


def test_two_treatments_moved_by_one_direction():
    rng = np.random.default_rng(0)
    z, u = rng.normal(size=(2000, 5)), rng.normal(size=(2000, 2))
    x = np.outer(z @ [1, 1, 1, 0, 0], [1, 2]) + u
    y = x.sum(axis=1) + u[:, 0]
    assert all(
        fil.NPIV(y, each, z, learner="ridge").fit().first_stage.f_statistic > 500 for each in x.T
    )
    results = fit_weak(y, x, z, learner="ridge")
    assert results.bse.min() > 0.5
    assert holds(results, 1)


def test_a_weak_fits_interval_holds_the_anderson_rubin_interval():
    rng = np.random.default_rng(5)
    z, u = rng.normal(size=(2, 1000))
    v = u + 0.5 * rng.normal(size=1000)
    x = 0.1 * z + v - z * (z @ v) / (z @ z)
    results = fit_weak(x + u, x, z, kernel="linear")
    ((low, high),) = results.anderson_rubin().intervals
    lower, upper = results.conf_int().iloc[0]
    assert lower < low + 0.05 * (high - low)
    assert upper > high
    assert upper - lower < 2.2 * (high - low)


def test_widening_vanishes_with_strength_and_explodes_without():
    assert widening(1e8, 1.0, 1.96) == pytest.approx(1, abs=1e-3)
    assert widening(9.0, 1.0, 2.0) == pytest.approx(1 / (1 - 2 / 3))
    assert widening(9.0, 0.0, 2.0) == pytest.approx(1 / np.sqrt(1 - 4 / 9))
    assert widening(3.0, 0.0, 1.96) >= 1e3


def test_two_stage_least_squares_warns_but_is_left_alone():
    rng = np.random.default_rng(0)
    u, z = rng.normal(size=500), rng.normal(size=(500, 30))
    model = fil.NPIV(u, u + 0.3 * rng.normal(size=500), z, kernel="linear", learner="linear")
    with pytest.warns(fil.WeakInstrumentWarning, match="too narrow"):
        results = model.fit(folds=1)
    assert not holds(results, 0)
    assert results.anderson_rubin().contains(0)
