"""The plots draw the results' numbers, and leave matplotlib as they found it."""

import io
from dataclasses import replace

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib.figure import Figure

import fil_stats as fil

N = 600


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(4)
    data = pd.DataFrame(rng.normal(size=(N, 5)), columns=["z", "z2", "u", "w", "m"])
    data["x"] = data.z + 0.5 * data.u + 0.5 * data.w
    data["x2"] = data.z2 + 0.2 * data.u
    data["y"] = np.sin(data.x) + data.w + data.u
    return data.assign(g=rng.choice(["a", "b", "c"], N), p=rng.uniform(1, 3, N))


def fit(data, formula="y ~ w + [x ~ z]", **options):
    return fil.NPIV.from_formula(formula, data, **{"learner": "ridge", **options}).fit()


@pytest.fixture(scope="module")
def results(data):
    return fit(data)


def draw(results, *args, **options):
    return results.plot(*args, ax=Figure().subplots(), **options)


def parts(ax, gid):
    return [artist for artist in ax.get_children() if artist.get_gid() == gid]


def line(ax, gid="estimate"):
    (found,) = parts(ax, gid)
    return found.get_data()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("kind", ["curve", "derivative"])
def test_the_line_and_the_shading_are_the_prediction(results, data, kind):
    ax = draw(results, kind, alpha=0.1)
    x, y = line(ax)
    prediction = results.get_prediction({"x": x}, derivative=kind == "derivative")
    np.testing.assert_allclose(y, prediction.predicted_mean)
    for gid, ends in [
        ("interval", prediction.conf_int(0.1)),
        ("band", prediction.uniform_band(0.1)),
    ]:
        drawn = parts(ax, gid)[0].get_paths()[0].vertices[:, 1]
        np.testing.assert_allclose(np.unique(drawn), np.unique(ends))
        assert ax.get_ylim()[0] < ends.min() < ends.max() < ax.get_ylim()[1]
    assert data.x.between(*ax.get_xlim()).mean() == pytest.approx(0.98, abs=0.005)
    assert "90% uniform band" in legend(ax)
    assert len(parts(ax, "zero")) == (kind == "derivative")
    assert len(parts(ax, "data")) == 1


def test_the_band_and_the_regression_can_be_left_out(results):
    ax = draw(results, band=False, unadjusted=False, linear=False)
    assert legend(ax) == ["Causal estimate", "95% pointwise interval"]


def test_a_point_estimate_has_no_shading(results):
    fitted = results._fit
    estimate = replace(fitted.estimate, estimator="minimax")
    results = fil.NPIVResults(results.model, replace(fitted, estimate=estimate))
    labels = [label.split()[0] for label in legend(draw(results))]
    assert labels == ["Causal", "Ordinary", "Two-stage"]


@pytest.mark.filterwarnings("ignore::fil_stats.LackOfFitWarning")
def test_beside_a_line_the_unadjusted_regression_is_least_squares(data):
    results = fit(data, kernel="linear", weights="p")
    wls = smf.wls("y ~ x + w", data, weights=data.p).fit()
    x, y = line(draw(results), "unadjusted")
    mean = np.average(data.w, weights=data.p)
    np.testing.assert_allclose(y, wls.predict(pd.DataFrame({"x": x, "w": mean})), atol=1e-9)
    np.testing.assert_allclose(line(draw(results, "derivative"), "unadjusted")[1], wls.params["x"])


def test_the_unadjusted_regression_follows_the_confounded_mean(results, data):
    x, y = line(draw(results), "unadjusted")
    # Given x and w, u has mean 0.4 (x - w / 2).
    assert np.sqrt(np.mean((y - np.sin(x) - 0.4 * x - 0.8 * data.w.mean()) ** 2)) < 0.2
    slope = line(draw(results, "derivative"), "unadjusted")[1]
    np.testing.assert_allclose(slope[1:-1], np.gradient(y, x)[1:-1], atol=0.01)


def test_a_transformed_treatment_is_drawn_in_its_own_units(data):
    results = fit(data.assign(price=np.exp(data.x)), "y ~ [np.log(price) ~ z]")
    ax = draw(results)
    x, y = line(ax)
    np.testing.assert_allclose(y, results.predict({"price": np.exp(x)}))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("np.log(price)", "y")


def test_two_values_are_points_with_their_labels(data):
    data = data.assign(x=np.where(data.x > 0, "yes", "no"))
    results = fit(data, "y ~ [x ~ z]")
    ax = draw(results)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["no", "yes"]
    assert np.diff(line(ax)[1])[0] == pytest.approx(results.params["x"])
    means = data.groupby("x").y.mean()
    np.testing.assert_allclose(line(ax, "unadjusted")[1], means - means["no"])
    with pytest.raises(ValueError, match="no derivative"):
        draw(results, "derivative")


def test_few_values_are_points_with_error_bars(data):
    results = fit(data.assign(x=data.x.round().clip(-2, 2)))
    bars = np.array(parts(draw(results), "interval")[0].get_segments())
    expected = results.get_prediction({"x": np.arange(-2, 3)}).conf_int()
    np.testing.assert_allclose(bars[:, :, 1], expected)


def test_other_treatments_are_at_their_medians(data):
    results = fit(data, "y ~ [x + x2 ~ z + z2]")
    ax = draw(results, treatment="x2")
    x2, y = line(ax)
    median = data.x.quantile(0.5, interpolation="lower")
    np.testing.assert_allclose(y, results.predict(pd.DataFrame({"x": median, "x2": x2})))
    assert ax.get_xlabel() == f"x2\n(at x = {median:.3g})"
    assert "x2" in draw(results, "first_stage", treatment="x2").get_ylabel()


def test_modifiers_give_one_curve_for_each_value(data):
    results = fit(data.assign(y=data.y + data.x * data.m), "y ~ [x ~ z]", modifiers=["m", "g"])
    ax = draw(results, at=[-1, 1], band=False)
    assert legend(ax)[:2] == ["m = -1", "m = 1"]
    for curve, m in zip(parts(ax, "estimate"), [-1, 1], strict=True):
        new = pd.DataFrame({"x": curve.get_xdata(), "m": m, "g": data.g.mode()[0]})
        np.testing.assert_allclose(curve.get_ydata(), results.predict(new))
    assert legend(draw(results, modifier="g", band=False))[:3] == ["g = a", "g = b", "g = c"]
    x, y = line(draw(results, modifier="g", at="c", band=False))
    new = pd.DataFrame({"x": x, "m": data.m.quantile(0.5, interpolation="lower"), "g": "c"})
    np.testing.assert_allclose(y, results.predict(new))
    for bad in ({"at": []}, {"at": [np.nan]}, {"at": "high"}, {"modifier": "g", "at": ["d"]}):
        with pytest.raises(ValueError, match="give values of"):
            draw(results, **bad)


def test_the_first_stage_shows_group_means_in_the_treatments_units(data):
    data = data.assign(z=data.z > 0, x=100 * data.x)
    results = fil.NPIV(data.y, data.x, data.z, kernel="linear", learner="linear").fit(folds=1)
    ax = draw(results, "first_stage")
    groups = data.groupby("z").x
    for values in line(ax):
        np.testing.assert_allclose(values, groups.mean() - data.x.mean())
    bars = np.array(parts(ax, "interval")[0].get_segments())
    np.testing.assert_allclose(np.ptp(bars[:, :, 1], axis=1), 2 * 1.96 * groups.sem(), rtol=0.01)
    assert f"F = {results.first_stage.f_statistic:,.1f}" in ax.get_legend().get_title().get_text()
    assert ax.get_xlabel().startswith("In-sample")


def test_a_useless_instrument_still_has_a_first_stage_plot(data):
    with pytest.warns(fil.WeakInstrumentWarning):
        results = fit(data, "y ~ [x ~ m]", learner="lasso")
    assert "(weak)" in draw(results, "first_stage").get_legend().get_title().get_text()


def test_names_are_not_read_as_mathematics(data):
    name = r"_$\nosuch{$"
    x, m = data.x.rename(name + "x"), (data.m > 0).rename(name)
    results = fil.NPIV(data.y.rename(name + "y"), x, data.z, modifiers=m, learner="ridge").fit()
    for kind in ("first_stage", "derivative"):
        ax = draw(results, kind, band=False)
        ax.figure.savefig(io.BytesIO(), format="png")
    assert legend(ax)[0].startswith(name)


def test_a_new_figure_is_made_and_no_setting_changes(results):
    plt.switch_backend("agg")
    before = dict(mpl.rcParams)
    ax = results.plot()
    assert plt.fignum_exists(ax.figure.number)
    plt.close(ax.figure)
    assert dict(mpl.rcParams) == before


def test_limits_that_the_caller_fixed_are_kept(results):
    ax = Figure().subplots()
    ax.set_ylim(-9, 9)
    assert results.plot(ax=ax) is ax
    assert ax.get_ylim() == (-9, 9)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"kind": "curves"}, ValueError, "Did you mean 'curve'"),
        ({"alpha": 95}, ValueError, "alpha is 95"),
        ({"treatment": "w"}, ValueError, "treatment is 'w'"),
        ({"at": [1]}, ValueError, "model with modifiers"),
        ({"band": "no"}, TypeError, "band is 'no'"),
        ({"ax": [1]}, TypeError, "ax is of type list"),
    ],
)
def test_bad_arguments_are_refused_before_a_figure_opens(results, options, error, message):
    before = plt.get_fignums()
    with pytest.raises(error, match=message):
        results.plot(**options)
    assert plt.get_fignums() == before


def test_a_users_own_line_can_join_the_legend(data):
    ax = fil.NPIV(data.y, data.x, data.z).fit().plot(ax=Figure().subplots())
    ax.plot([0, 1], [0, 1], label="Mine")
    labels = {text.get_text() for text in ax.legend().get_texts()}
    assert labels >= {"Causal estimate", "95% uniform band", "Mine"}


def test_the_linear_fit_has_the_slope_of_two_stage_least_squares(results):
    x, y = line(draw(results), "linear")
    np.testing.assert_allclose(np.diff(y) / np.diff(x), results.compare().estimate["2sls"])


def test_a_weak_fit_and_a_shape_from_the_prior_are_marked(data):
    with pytest.warns(fil.WeakInstrumentWarning):
        weak = fit(data, "y ~ [x ~ m]")
    assert "Weak instruments" in draw(weak).get_title("left")
    two_valued = fit(data.assign(z=data.z > 0))
    assert "prior" in draw(two_valued).get_title("left")


@pytest.mark.filterwarnings("ignore::fil_stats.LackOfFitWarning")
def test_a_probability_outside_its_range_warns(data):
    results = fit(data.assign(y=data.x + 0.3 * data.u > 0), kernel="linear")
    with pytest.warns(fil.FilStatsWarning, match="0 to 1"):
        draw(results)
