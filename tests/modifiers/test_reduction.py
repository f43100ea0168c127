"""The default method with many modifiers, categories or images."""

import numpy as np
import pandas as pd
import pytest

import fil_stats as fil
from fil_stats._data.dummies import list_variables
from fil_stats._modifiers import feature_network


@pytest.fixture(autouse=True, scope="module")
def _briefly():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(feature_network, "_STEPS", (200, 200))
        yield


def fit(slope, modifiers, level=0.0, shift=0.0, learner="linear", **options):
    z, u = np.random.default_rng(1).normal(size=(2, len(slope)))
    z += shift
    x = 1.5 * z + u
    model = fil.NPIV(x * slope + level + u, x, z, modifiers=modifiers, learner=learner)
    return model.fit(**options)


def slope_error(results, slope):
    found = results.get_prediction(derivative=True).predicted_mean
    return np.mean((found - slope) ** 2) / np.var(slope)


def assert_covers(results, slope):
    assert results.params.iloc[0] == pytest.approx(slope.mean(), abs=3 * results.bse.iloc[0])


@pytest.fixture(scope="module")
def pictures():
    rng = np.random.default_rng(0)
    kind, time = rng.integers(0, 2, 800), rng.uniform(-1, 1, 800)
    images = rng.normal(size=(800, 8, 8))
    images[:, 2:6, 2:6] += 2 * kind[:, None, None]
    return kind, time, images


@pytest.fixture(scope="module")
def together(pictures):
    kind, time, images = pictures
    with pytest.warns(fil.FilStatsWarning, match="learned from the images"):
        return fit(2 * kind + time, (pd.DataFrame({"time": time}), images))


def test_columns_that_matter_alone_are_kept_and_all_rows_used():
    m = np.random.default_rng(0).normal(size=(1000, 20))
    slope = 1 + np.tanh(m[:, 3])
    # The instrument is valid only given the modifiers that the kernel never sees.
    results = fit(slope, m, level=m[:, 7] ** 2 + m[:, 10:].sum(1), shift=m[:, 10:].mean(1))
    estimate = results._fit.estimate
    assert estimate.reduction.kept.tolist() == [3, 7]
    assert estimate.first_stage.rows is None
    assert slope_error(results, slope) < 0.07
    assert_covers(results, slope)


def test_an_index_of_many_columns_is_learned_on_rows_that_give_no_moments(monkeypatch):
    trained, learn = [], feature_network.learn_embedding
    spy = lambda *a: trained.append(a[2]) or learn(*a)  # noqa: E731
    monkeypatch.setattr(feature_network, "learn_embedding", spy)
    m = np.random.default_rng(0).normal(size=(1200, 15))
    slope, groups = 1 + m.sum(axis=1) / 4, np.arange(1200) // 4
    results = fit(slope, m, cov_type="cluster", groups=groups)
    assert not set(groups[trained[0]]) & set(groups[results._fit.estimate.first_stage.rows])
    assert slope_error(results, slope) < 0.3
    assert_covers(results, slope)
    with pytest.raises(ValueError, match="learned features"):
        results.check_coverage()


def test_a_category_is_one_modifier():
    rng = np.random.default_rng(0)
    codes = rng.integers(0, 15, 1200)
    slope = rng.normal(size=15)[codes]
    results = fit(
        slope, pd.DataFrame({"region": pd.Categorical(codes)}), level=codes % 3, learner="rbf"
    )
    assert results._fit.estimate.reduction is None
    assert slope_error(results, slope) < 0.03
    assert_covers(results, slope)


def test_dummies_are_grouped_only_if_they_exclude_each_other():
    columns = np.array([[1, 0, 0, 1, 0.5], [0, 1, 0, 0, 1], [0, 0, 1, 1, 0], [0, 0, 0, 0, 0]])
    assert [each.tolist() for each in list_variables(columns)] == [[0, 1, 2], [3], [4]]


def test_images(pictures):
    kind, _, images = pictures
    with pytest.warns(fil.FilStatsWarning, match="learned from the images"):
        results = fit(2.0 * kind, images)
    assert slope_error(results, 2.0 * kind) < 0.1
    assert_covers(results, 2.0 * kind)
    one = results.contrast(0.0, [1.0, 2.0], modifiers=images[kind.argmax()])
    np.testing.assert_allclose(one.predicted_mean, [2, 4], atol=1)


def test_columns_and_images_together(pictures, together):
    kind, time, images = pictures
    assert slope_error(together, 2 * kind + time) < 0.1
    x = together._fit.data.treatment[:5]
    found = together.predict(x, modifiers=(pd.DataFrame({"time": time[:5]}), images[:5]))
    np.testing.assert_allclose(found, together.fittedvalues[:5])
    with pytest.raises(ValueError, match="one row for each image"):
        together.predict(x, modifiers=(time[:4], images[:5]))


def test_summary_plots_and_files(together, tmp_path):
    from matplotlib.figure import Figure

    assert "take the features as given" in " ".join(together.summary().as_text().split())
    assert len(together.plot(ax=Figure().subplots()).get_xlabel()) < 200
    assert together.plot("first_stage", ax=Figure().subplots()).has_data()
    together.save(tmp_path / "fit")
    loaded = fil.load(tmp_path / "fit")
    np.testing.assert_allclose(loaded.conf_int(), together.conf_int())
