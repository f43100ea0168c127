"""Curves that change with modifiers."""

import numpy as np
import pandas as pd
import pytest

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


def test_demand():
    sample = fil.designs.demand(1000).sample(0)
    points, modifiers = sample.test_treatment, sample.test_modifiers
    miss = sample.fit().predict(points, modifiers=modifiers) - sample.truth(points, modifiers)
    assert np.log10(np.mean(miss**2)) < 2.4
