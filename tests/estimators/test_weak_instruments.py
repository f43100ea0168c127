"""Instruments without signal must widen the interval, not move it to least squares."""

import numpy as np
import pytest

import fil_stats as fil
from fil_stats._gp.fieller import reach


def fit_weak(*data, splits=None, **options):
    with pytest.warns(fil.WeakInstrumentWarning):
        results = fil.NPIV(*data, **options).fit(splits=splits)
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


def test_a_curved_effect_of_a_control_is_not_an_instrument():
    rng = np.random.default_rng(0)
    age, other, u = rng.normal(size=(3, 1500))
    bend = age**2 + np.sin(2 * age) + age * other
    z = np.c_[age, other, bend] + 0.3 * rng.normal(size=(1500, 3))
    assert holds(fit_weak(2 * bend + u, bend + u, z, np.c_[age, other], splits=1), 0)


@pytest.mark.filterwarnings("ignore::fil_stats.WeakInstrumentWarning")
@pytest.mark.parametrize("splits", [1, None], ids=["folds", "one row out"])
def test_many_controls_do_not_carry_errors_from_row_to_row(splits):
    held = []
    for seed in range(100):
        rng = np.random.default_rng(seed)
        u, z, w = rng.normal(size=300), rng.normal(size=(300, 100)), rng.normal(size=(300, 80))
        options = {"kernel": "linear", "learner": "ridge", "adjust": "linear"}
        model = fil.NPIV(u, u + 0.1 * rng.normal(size=300), z, w, **options)
        held.append(holds(model.fit(splits=splits), 0))
    assert np.mean(held) >= 0.95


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
    assert lower <= low
    assert upper >= high
    assert upper - lower < 1.1 * (high - low)


def test_the_reach_vanishes_with_strength_and_explodes_without():
    assert reach(1e8, 1.0, 1.96) == pytest.approx([1, 1], abs=1e-3)
    assert sorted(reach(9.0, 1.0, 2.0)) == pytest.approx([1 / (1 + 2 / 3), 1 / (1 - 2 / 3)])
    assert reach(9.0, 0.0, 2.0) == pytest.approx([1 / np.sqrt(1 - 4 / 9)] * 2)
    assert min(reach(3.0, 0.0, 1.96)) >= 1e3


def test_two_stage_least_squares_warns_but_is_left_alone():
    rng = np.random.default_rng(0)
    u, z = rng.normal(size=500), rng.normal(size=(500, 30))
    model = fil.NPIV(u, u + 0.3 * rng.normal(size=500), z, kernel="linear", learner="linear")
    with pytest.warns(fil.WeakInstrumentWarning, match="too narrow"):
        results = model.fit(folds=1)
    assert not holds(results, 0)
    assert results.anderson_rubin().contains(0)


@pytest.mark.filterwarnings("ignore::fil_stats.WeakInstrumentWarning")
def test_the_interval_is_continuous_in_the_first_stage():
    rng = np.random.default_rng(1)
    z, u, e = rng.normal(size=(3, 500))
    v = u - z * (z @ u) / (z @ z)
    widths = []
    for strength in np.geomspace(8, 30, 30):
        x = np.sqrt(strength / 500) * z + v
        results = fil.NPIV(x + 0.8 * u + 0.6 * e, x, z, kernel="linear").fit()
        widths.append(np.diff(results.conf_int().iloc[0])[0])
    steps = np.diff(np.log(widths))
    assert steps.max() < 0
    assert np.abs(np.diff(steps)).max() < 0.03


def test_an_effect_that_is_not_identified_has_no_number_in_the_summary():
    u, e, z = np.random.default_rng(0).normal(size=(3, 500))
    results = fit_weak(u, u + e, z)
    assert np.isinf(results.conf_int().iloc[0]).all()
    (row,) = (line for line in str(results.summary().tables[1]).splitlines() if line[:2] == "x ")
    assert "not identified" in row
    assert not any(character.isdigit() for character in row)


@pytest.mark.filterwarnings("ignore::fil_stats.WeakInstrumentWarning")
@pytest.mark.parametrize("first", [0.1, 0.5])
def test_the_robust_set_covers_with_a_second_treatment(first):
    held = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        z, u = rng.normal(size=(400, 3)), rng.normal(size=(400, 2))
        x = z[:, :2] * [first, 0.5] + u
        model = fil.NPIV(x @ [1, -1] + u.sum(axis=1), x, z, kernel="linear", learner="linear")
        results = model.fit(folds=1)
        sets = [results.anderson_rubin(0.1, treatment=name) for name in results.params.index]
        held.append([sets[0].contains(1), sets[1].contains(-1), not sets[1].contains(1)])
    assert np.all(np.mean(held, axis=0) >= [0.85, 0.85, 0.95 * (first == 0.5)])
