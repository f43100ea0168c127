import numpy as np
import pytest
from matplotlib.figure import Figure

import fil_stats as fil

GRID = np.linspace(-2.5, 2.5, 301)


def simulate(curve, n=600, seed=0):
    z, u, e = np.random.default_rng(seed).normal(size=(3, n))
    x = z + 0.5 * u + 0.3 * e
    return curve(x) + u, x, z


def fit(*data, shape=None, **options):
    return fil.NPIV(*data, shape=shape, learner="ridge", **options).fit()


@pytest.mark.filterwarnings("ignore::fil_stats.AssumptionWarning")
@pytest.mark.parametrize(
    ("shape", "rise", "bend"),
    [("increasing", 1, 0), ("concave", 0, -1), (["convex", "decreasing"], -1, 1)],
)
def test_every_curve_has_the_shape_even_where_the_truth_has_not(shape, rise, bend):
    results = fit(*simulate(lambda x: np.sin(2 * x)), shape=shape)
    curves = np.vstack([results.sample(GRID, 200), results.predict(GRID)])
    assert (rise * np.diff(curves) >= -1e-12).all()
    assert (bend * np.diff(curves, 2) >= -1e-12).all()
    assert (rise * results.get_prediction(GRID, derivative=True).uniform_band() >= 0).all()


def test_where_many_draws_have_the_shape_it_is_those_draws():
    data = simulate(lambda x: 0.15 * x, n=300)
    kernel = fil.RBF(lengthscale=2.0, variance=0.3)
    free, results = fit(*data, kernel=kernel), fit(*data, kernel=kernel, shape="increasing")
    grid = np.linspace(data[1].min(), data[1].max(), 60)
    curves = free.sample(grid, 20_000, seed=1)
    kept = curves[(np.diff(curves) > 0).all(axis=1)]
    assert 0.25 < len(kept) / len(curves) < 0.8
    prediction, error = results.get_prediction(grid), kept.std(axis=0)
    assert np.abs((prediction.predicted_mean - kept.mean(axis=0)) / error).max() < 0.1
    np.testing.assert_allclose(prediction.se_mean, error, rtol=0.07)
    ends = np.quantile(kept, [0.1, 0.9], axis=0)
    assert np.abs((prediction.conf_int(0.2).T - ends) / error).max() < 0.15
    distances = np.mean((kept - kept.mean(axis=0)) ** 2, axis=1)
    ball = results.credible_ball(grid, 0.2)
    assert ball.squared_radius == pytest.approx(np.quantile(distances, 0.8), rel=0.1)
    change = results.contrast(grid[[10]], grid[[50]])
    assert change.se_mean[0] == pytest.approx(np.std(kept[:, 50] - kept[:, 10]), rel=0.07)


def test_a_flat_stretch_is_not_forced_to_rise():
    results = fit(*simulate(lambda x: 2 * np.maximum(x - 1, 0), n=2000), shape="increasing")
    rises = np.diff(results.sample([-1.0, -0.5], 500))
    assert np.mean(rises < 1e-9) > 0.05


@pytest.mark.parametrize("kernel", [None, "linear"])
@pytest.mark.parametrize("shape", ["increasing", ["decreasing", "concave"]])
def test_an_assumed_sign_does_not_make_an_effect_significant(shape, kernel):
    data = simulate(lambda x: 0 * x)
    free, results = fit(*data, kernel=kernel), fit(*data, kernel=kernel, shape=shape)
    assert free.pvalues.iloc[0] > 0.1
    assert results.pvalues.iloc[0] > 0.1
    assert 0 in results.conf_int().to_numpy()
    assert 0 in results.contrast([-1.0], [1.0]).conf_int()


def test_a_wrong_shape_warns_and_the_controls_follow_the_curve():
    y, x, z = simulate(lambda x: -5 * x)
    rng = np.random.default_rng(1)
    w, unit, weights = z + rng.normal(size=600), np.arange(600) % 30, rng.uniform(0.5, 2, 600)
    model = fil.NPIV(y, x, z, w, absorb=unit, weights=weights, shape="increasing", learner="ridge")
    with pytest.warns(fil.AssumptionWarning, match="contradict .* increasing"):
        results = model.fit(cov_type="cluster", groups=unit)
    design = np.column_stack([w, np.eye(30)[unit]]) * np.sqrt(weights)[:, None]
    flat = np.linalg.lstsq(design, y * np.sqrt(weights))[0][0]
    np.testing.assert_allclose(results.params, [0, flat], atol=0.02)
    assert "Assumes:" in str(results.summary())
    title = results.plot(ax=Figure().subplots()).get_title("left")
    assert "Assumes a curve that is increasing" in title
    assert "doubt" in title


def test_the_shape_test_tells_each_shape_from_its_opposite():
    results = fit(*simulate(lambda x: np.exp(0.7 * x), n=1500))
    assert results.shape_test(["increasing", "convex"]).pvalue > 0.2
    assert results.shape_test("decreasing").pvalue < 1e-6
    assert results.shape_test("concave").pvalue < 0.01
    assert "largest t" in str(results.shape_test("concave"))


def test_on_a_line_the_shape_test_is_the_one_sided_t_test():
    model = fil.NPIV(*simulate(lambda x: -0.1 * x), kernel="linear", learner="linear")
    results = model.fit(folds=1)
    assert results.shape_test("increasing").statistic == pytest.approx(-results.tvalues.iloc[0])
    assert results.shape_test("increasing").pvalue == pytest.approx(
        results.pvalues.iloc[0] / 2, rel=0.3
    )
    assert not results.shape_test("convex").applies


def test_a_two_valued_treatment_takes_a_direction():
    z, u = np.random.default_rng(0).normal(size=(2, 500))
    x = 1.0 * (z + u > 0)
    results = fit(0.1 * x + u, x, z, shape="increasing")
    assert results.conf_int().iloc[0, 0] == 0 < results.params.iloc[0]


def test_a_saved_fit_draws_the_same_curves(tmp_path):
    results = fit(*simulate(np.tanh), shape="increasing")
    results.save(tmp_path / "fit.fil")
    loaded = fil.load(tmp_path / "fit.fil")
    np.testing.assert_array_equal(loaded.sample(GRID, 5, seed=3), results.sample(GRID, 5, seed=3))
    assert len(np.unique(loaded.sample([0.0], 2100))) == 2100


def test_what_a_shape_does_not_apply_to_is_refused():
    y, x, z = simulate(np.tanh, n=100)
    with pytest.raises(ValueError, match="Did you mean 'increasing'"):
        fil.NPIV(y, x, z, shape="increase")
    with pytest.raises(ValueError, match="at most one of"):
        fil.NPIV(y, x, z, shape=["convex", "concave"])
    with pytest.raises(ValueError, match="no modifiers"):
        fit(y, x, z, shape="convex", modifiers=np.arange(100.0))
    with pytest.raises(ValueError, match="one numeric treatment"):
        fit(y, np.c_[x, x**2], np.c_[z, z**2], shape="convex")
    with pytest.raises(ValueError, match="minimax"):
        fil.NPIV(y, x, z, shape="convex").fit(method="minimax")
