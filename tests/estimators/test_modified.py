"""Curves that change with modifiers."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import fil_stats as fil


@pytest.fixture(scope="module")
def results():
    rng = np.random.default_rng(0)
    z, u, w = rng.normal(size=(3, 2000))
    m, junk = rng.uniform(-2, 2, (2, 2000))
    x = 1.5 * z + u + np.cos(2 * m)
    y = x * np.sin(1.5 * m) + m**2 + 0.5 * w + u
    data = pd.DataFrame({"y": y, "x": x, "z": z, "w": w, "m": m, "junk": junk})
    return fil.NPIV.from_formula("y ~ w + [x ~ z]", data, modifiers=["m", "junk"]).fit()


NEW = pd.DataFrame({"x": 1.0, "m": np.linspace(-1.8, 1.8, 13), "junk": 0.0})


def test_the_curve_and_its_slope_follow_the_modifier(results):
    slope = np.sin(1.5 * NEW["m"])
    for derivative, truth in [(True, slope), (False, slope + NEW["m"] ** 2)]:
        prediction = results.get_prediction(NEW, derivative=derivative)
        assert np.abs((prediction.predicted_mean - truth) / prediction.se_mean).max() < 3.5
        assert prediction.se_mean.max() < 0.3


def test_params_are_the_average_slope_and_the_users_controls(results):
    assert results.params.index.tolist() == ["x", "w"]
    slopes = results.get_prediction(derivative=True).predicted_mean
    assert results.params["x"] == pytest.approx(slopes.mean())
    assert results.params["w"] == pytest.approx(0.5, abs=3 * results.bse["w"])


def test_a_contrast_holds_the_modifiers_fixed(results):
    higher = NEW.assign(x=2.0)
    expected = results.predict(higher) - results.predict(NEW)
    np.testing.assert_allclose(results.contrast(NEW, higher).predicted_mean, expected, atol=1e-8)
    with pytest.raises(ValueError, match="different modifiers"):
        results.contrast(NEW, NEW.assign(m=0.0))


def test_a_modifier_is_not_an_instrument():
    rng = np.random.default_rng(0)
    m, z, u = rng.normal(size=(3, 1000))
    with pytest.warns(fil.WeakInstrumentWarning):
        results = fil.NPIV(
            np.sin(3 * m) + u, np.sin(3 * m) + u * 0.9 + 0.1 * z[::-1], z, modifiers=m
        ).fit()
    lower, upper = results.conf_int().iloc[0]
    assert lower < 0 < upper


def test_a_modest_first_stage_does_not_pull_the_average_effect_toward_regression():
    scores = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        (z, u, e), m = rng.normal(size=(3, 1000)), rng.uniform(-2, 2, (1000, 2))
        x, slopes = 0.22 * z + u, np.sin(1.5 * m[:, 0])
        fit = fil.NPIV(x * slopes + u + 0.5 * e, x, z, modifiers=m, learner="linear").fit()
        scores.append((fit.params.iloc[0] - slopes.mean()) / fit.bse.iloc[0])
    assert abs(np.mean(scores)) < 2.5 / np.sqrt(len(scores))


def test_demand():
    sample = fil.designs.demand(1000).sample(0)
    points, modifiers = sample.test_treatment, sample.test_modifiers
    with pytest.warns(fil.WeakInstrumentWarning, match=r"where m1 > [89]\."):
        results = sample.fit(learner="ridge")
    miss = results.predict(points, modifiers=modifiers) - sample.truth(points, modifiers)
    assert np.log10(np.mean(miss**2)) < 2.4


def draw(n=800, seed=0):
    rng = np.random.default_rng(seed)
    z, u, w = rng.normal(size=(3, n))
    m = rng.uniform(-1, 1, n)
    x = 1.5 * z + u
    return pd.DataFrame({"y": x * (1 + m) + 3 * m + w + u, "x": x, "z": z, "w": w, "m": m, "u": u})


def assert_finds(results, truth, x=1.0):
    m = np.array([-0.8, 0.0, 0.8])
    prediction = results.get_prediction(np.full(3, x), modifiers=m)
    assert np.abs((prediction.predicted_mean - truth(m)) / prediction.se_mean).max() < 3.5
    assert prediction.se_mean.max() < 0.5


def test_a_control_that_is_a_modifier_follows_it():
    data = draw()
    model = fil.NPIV.from_formula("y ~ m + w + [x ~ z]", data, modifiers=["m"], learner="rbf")
    assert_finds(model.fit(), lambda m: 1 + 4 * m + data.w.mean())
    controls = data[["m", "w"]].to_numpy() * 2
    model = fil.NPIV(data.y, data.x, data.z, controls, modifiers=data.m, learner="rbf")
    assert_finds(model.fit(), lambda m: 1 + 4 * m + data.w.mean())


def test_a_two_valued_treatment():
    data = draw(2000)
    x = 1.0 * (data.x > 0)
    y = x * (1 + data.m) + data.u
    results = fil.NPIV(y, x, data.z, modifiers=data.m, learner="linear").fit()
    assert_finds(results, lambda m: 1 + m)
    assert results.params.iloc[0] == pytest.approx(1 + data.m.mean(), abs=3 * results.bse.iloc[0])


def test_weights_move_the_average_effect():
    data = draw()
    weights = 1.2 + data.m
    model = fil.NPIV(data.y, data.x, data.z, modifiers=data.m, weights=weights, learner="linear")
    results = model.fit()
    expected = np.average(1 + data.m, weights=weights)
    assert results.params["x"] == pytest.approx(expected, abs=3 * results.bse["x"])


def test_copied_rows_in_clusters_keep_the_original_errors():
    data = draw(500)
    copies = data.loc[data.index.repeat(4)].reset_index()
    options = {"modifiers": ["m"], "learner": "linear", "kernel": "linear"}
    once = fil.NPIV.from_formula("y ~ [x ~ z]", data, **options).fit()
    model = fil.NPIV.from_formula("y ~ [x ~ z]", copies, **options)
    clustered = model.fit(cov_type="cluster", groups="index")
    assert clustered.bse["x"] == pytest.approx(once.bse["x"], rel=0.2)


def test_a_linear_kernel_with_sparse_instruments():
    data = draw()
    dummies = sparse.csr_array(np.eye(8)[pd.qcut(data.z, 8, labels=False)])
    model = fil.NPIV(data.y, data.x, dummies, modifiers=data.m, kernel="linear", learner="ridge")
    results = model.fit()
    assert_finds(results, lambda m: 1 + 4 * m + data.w.mean())
    slopes = results.get_prediction([-2.0, 2.0], modifiers=0.5, derivative=True).predicted_mean
    assert slopes[0] == pytest.approx(slopes[1], abs=0.02)


def test_a_bend_that_the_instruments_barely_see_widens_the_intervals():
    covered = []
    for seed in range(6):
        data = draw(seed=seed)
        y = data.y - data.w + 0.5 * np.sin(data.x)
        results = fil.NPIV(y, data.x, data.z, modifiers=data.m, learner="linear").fit()
        lower, upper = results.get_prediction(derivative=True).conf_int(0.1).T
        slope = 1 + data.m + 0.5 * np.cos(data.x)
        covered.append(np.mean((lower < slope) & (slope < upper)))
    assert np.mean(covered) > 0.8


def test_where_the_instrument_is_idle_the_slope_is_not_ordinary_regression():
    rng = np.random.default_rng(0)
    z, u, noise = rng.normal(size=(3, 1500))
    m = rng.uniform(-2, 2, 1500)
    with pytest.warns(fil.WeakInstrumentWarning, match=r"50% .* where m <= -?0\.0") as caught:
        results = fil.NPIV(u + 0.3 * noise, 1.5 * z * (m > 0) + u, z, modifiers=m).fit()
    assert caught[0].filename == __file__
    slopes = results.get_prediction([0.0, 0.0], modifiers=[-1.2, 1.2], derivative=True)
    assert np.abs(slopes.predicted_mean / slopes.se_mean).max() < 2.5
    assert slopes.se_mean[0] > 2 * slopes.se_mean[1]


def test_a_slope_that_jumps_where_the_instrument_is_idle_is_covered_and_its_group_is_named():
    data = draw(2000).assign(group=lambda rows: np.array(list("abcd"))[np.arange(len(rows)) % 4])
    slopes = np.where(data.group == "c", 4.0, 1.0)
    data["x"] = data.z * (data.group != "c") + data.u
    data["y"] = slopes * data.x - data.u + data.w
    model = fil.NPIV.from_formula("y ~ [x ~ z]", data, modifiers="group", learner="linear")
    with pytest.warns(fil.WeakInstrumentWarning, match=r"25% of .* where group\[T.c\] = 1\."):
        results = model.fit()
    lower, upper = results.conf_int(0.1).loc["x"]
    assert slopes.mean() - 2 < lower < slopes.mean() < upper < slopes.mean() + 2
    elsewhere = results.average_effect(where=data.group != "c")
    assert elsewhere.predicted_mean == pytest.approx(1, abs=3 * elsewhere.se_mean[0])
    assert elsewhere.se_mean[0] < 0.1


def test_bends_that_average_to_nothing_are_found():
    data = draw(1500)
    y = np.sin(1.5 * data.x) * data.m + 0.5 * data.u
    results = fil.NPIV(y, data.x, data.z, modifiers=data.m, learner="linear").fit()
    assert_finds(results, lambda m: np.sin(1.5) * m)
