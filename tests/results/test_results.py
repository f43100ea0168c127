"""Predictions, derivatives, bands, balls and draws must describe one and the same posterior."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import fil_stats as fil

GRID = pd.DataFrame({"x": np.linspace(-3, 3, 31)})


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    z, u, w = rng.uniform(-3, 3, 1000), rng.normal(size=1000), rng.uniform(1, 3, 1000)
    g = rng.choice(list("abc"), 1000)
    y = np.sin(z + u) + np.log(w) + (g == "b") + u
    return pd.DataFrame({"y": y, "x": z + u, "z": z, "w": w, "g": g}, index=np.arange(1000) * 2)


@pytest.fixture(scope="module")
def results(data):
    return fil.NPIV.from_formula("y ~ np.log(w) + C(g) + [x ~ z]", data).fit()


@pytest.fixture(scope="module")
def draws(results):
    return results.sample(GRID, size=20_000, seed=1)


def test_the_statsmodels_attributes(results, data):
    assert results.params.index.tolist() == ["x", "np.log(w)", "C(g)[T.b]", "C(g)[T.c]"]
    assert results.nobs == 1000
    pd.testing.assert_series_equal(
        results.fittedvalues + results.resid, data["y"], check_names=False
    )
    np.testing.assert_allclose(results.predict(), results.fittedvalues)
    np.testing.assert_allclose(np.sqrt(np.diag(results.cov_params())), results.bse)
    assert results.scale == pytest.approx(1, rel=0.15)


def test_one_row_gets_what_it_gets_in_a_larger_frame(results, data):
    np.testing.assert_allclose(results.predict(data), results.fittedvalues)
    row = data.iloc[[17], ::-1].drop(columns=["y", "z"]).assign(extra="text")
    assert results.predict(row)[0] == pytest.approx(results.fittedvalues.iloc[17])
    assert results.get_prediction(row).summary_frame().index.tolist() == [34]


def test_controls_left_out_are_held_at_their_means(results, data):
    assert results.predict(data[["x"]]).mean() == pytest.approx(results.fittedvalues.mean())


def test_the_derivative_matches_finite_differences(results):
    slope = results.get_prediction(GRID, derivative=True)
    step = results.contrast(GRID - 1e-3, GRID + 1e-3)
    np.testing.assert_allclose(slope.predicted_mean, step.predicted_mean / 2e-3, atol=1e-4)
    np.testing.assert_allclose(slope.se_mean, step.se_mean / 2e-3, rtol=0.02)
    average = results.get_prediction(derivative=True).predicted_mean.mean()
    assert results.params["x"] == pytest.approx(average)


def test_intervals_are_those_of_the_draws(results, draws):
    prediction = results.get_prediction(GRID)
    scale = prediction.se_mean
    assert np.abs((draws.mean(axis=0) - prediction.predicted_mean) / scale).max() < 0.04
    np.testing.assert_allclose(draws.std(axis=0), scale, rtol=0.03)
    limits = np.quantile(draws, [0.05, 0.95], axis=0).T
    assert np.abs((limits - prediction.conf_int(0.1)) / scale[:, None]).max() < 0.08
    contrast = results.contrast(GRID.iloc[[0]], GRID)
    np.testing.assert_allclose(
        contrast.se_mean, (draws - draws[:, :1]).std(axis=0), rtol=0.03, atol=1e-6
    )


def test_bands_and_balls_hold_their_share_of_the_draws(results, draws):
    lower, upper = results.get_prediction(GRID).uniform_band(0.1).T
    assert np.all((lower <= draws) & (draws <= upper), axis=1).mean() == pytest.approx(
        0.9, abs=0.02
    )
    ball = results.credible_ball(GRID, alpha=0.1)
    assert np.mean([ball.contains(draw) for draw in draws[:5000]]) == pytest.approx(0.9, abs=0.02)
    assert ball.radius**2 == pytest.approx(ball.squared_radius)
    assert results.credible_ball(GRID, alpha=0.5).radius < ball.radius
    assert results.credible_ball(GRID / 2, alpha=0.1).radius != ball.radius
    with pytest.raises(ValueError, match="31 points"):
        ball.contains([1.0])


def test_a_seed_fixes_the_functions(results):
    whole = results.sample(GRID, size=5, seed=2)
    assert whole.shape == (5, 31)
    np.testing.assert_allclose(results.sample(GRID.iloc[3:6], size=5, seed=2), whole[:, 3:6])


def test_far_from_the_data_the_prior_takes_over(data):
    results = fil.NPIV(
        data["y"], data["x"], data["z"], kernel=fil.RBF(1.0, 4.0), trend="none"
    ).fit()
    with pytest.warns(fil.ExtrapolationWarning, match="far outside"):
        prediction = results.get_prediction([100.0])
    assert prediction.se_mean[0] == pytest.approx(2)
    with pytest.warns(fil.ExtrapolationWarning):
        assert results.sample([100.0], size=4000).std() == pytest.approx(2, rel=0.05)


def test_the_default_also_widens_far_from_the_data(results):
    with pytest.warns(fil.ExtrapolationWarning):
        near, far = results.get_prediction([0.0, 50.0]).se_mean
    assert far > 20 * near


@pytest.mark.parametrize("alpha", [0, 1, 95, "0.05"])
def test_alpha_is_checked(results, alpha):
    with pytest.raises(ValueError, match="between 0 and 1"):
        results.conf_int(alpha)


def test_check_coverage_refits_on_lookalike_data(results):
    replications = results.check_coverage(reps=8, n_jobs=1).replications
    assert len(replications) == 8
    assert replications["interval_coverage_90"].mean() > 0.7
    assert replications["error"].max() < 0.3


def test_import_and_a_small_fit_need_no_heavy_library():
    script = (
        "import sys, fil_stats as fil; fil.designs.curve('sin', 200).sample(0).fit().bse;"
        "print({'torch', 'matplotlib', 'statsmodels', 'sklearn'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
