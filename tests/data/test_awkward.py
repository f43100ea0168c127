"""What researchers type and load: each gives the right fit, or a message that names the cause."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from linearmodels.iv import IV2SLS

import fil_stats as fil


@pytest.fixture
def data():
    z, w, u, e, v = np.random.default_rng(0).normal(size=(5, 400))
    x = z + 0.3 * w + 0.7 * u + 0.5 * v
    unit, year = np.divmod(np.arange(400), 8)
    columns = {
        "y": 2 * x + w + u + 0.5 * e,
        "x": x,
        "z": z,
        "w": w,
        "id": unit,
        "year": 2000 + year,
    }
    return pd.DataFrame(columns).assign(date=pd.to_datetime([f"{2000 + t}-03-01" for t in year]))


def line(formula, frame, **options):
    return fil.NPIV.from_formula(formula, frame, kernel="linear", learner="linear").fit(
        folds=1, **options
    )


def assert_same(a, b):
    np.testing.assert_allclose([a.params, a.bse], [b.params, b.bse], rtol=1e-9)


def test_a_control_made_from_the_treatment_points_to_modifiers(data):
    with pytest.warns(fil.FilStatsWarning, match="'x:w' is made from a treatment.*modifiers"):
        model = fil.NPIV.from_formula("y ~ w + x:w + [x ~ z]", data)
    assert model.fit().params["x"] == pytest.approx(2, abs=0.2)


@pytest.mark.filterwarnings("ignore::fil_stats.WeakInstrumentWarning")
def test_a_treatment_made_from_another_says_what_is_held_fixed(data):
    model = fil.NPIV.from_formula("y ~ w + [x + I(x**2) ~ z + I(z**2)]", data, learner="ridge")
    with pytest.warns(fil.FilStatsWarning, match=r"hold the other fixed.*Drop 'I\(x ?\*\* ?2\)'"):
        model.fit()


def test_a_switch_beside_its_interaction_is_not_told_to_go(data):
    frame = data.assign(t=1.0 * (data.x > 0))
    summary = line("y ~ w + [t + t:w ~ z + z:w]", frame).summary()
    assert "hold the other fixed" not in " ".join(str(summary).split())


def test_too_few_instruments_are_counted(data):
    with pytest.warns(fil.WeakInstrumentWarning, match="2 treatments.*1 instrument.*both sides"):
        fil.NPIV.from_formula("y ~ x + w | z", data, kernel="linear").fit()


@pytest.mark.parametrize("seed", range(3))
def test_a_table_means_the_same_in_every_container(data, seed):
    rng = np.random.default_rng(seed)
    frame = data.drop(columns="date").astype({"year": "category"})
    frame["id"] = pd.array(2**60 + data.id, dtype="Int64")
    frame["text"] = rng.choice(["north", "south", "west"], 400)
    for name in ("id", "w", "text", "year"):
        frame.loc[rng.choice(400, 5), name] = None
    arrow = pa.Table.from_pandas(frame, preserve_index=False)
    as_text = frame.assign(year=frame.year.cat.rename_categories(str))
    fits = []
    for table in (
        frame,
        arrow,
        arrow.to_pandas(types_mapper=pd.ArrowDtype),
        pl.from_pandas(as_text),
        dict(frame),
        {name: column.to_numpy(object, na_value=None) for name, column in as_text.items()},
    ):
        with pytest.warns(fil.MissingDataWarning):
            fits.append(
                line("y ~ w + year + text + [x ~ z]", table, cov_type="cluster", groups="id")
            )
    assert len(fits[0].params) == 11
    for other in fits[1:]:
        assert_same(other, fits[0])


@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
@pytest.mark.parametrize(
    ("term", "plain"),
    [("I(date >= '2004-03-01')", "I(year >= 2004)"), ("C(date.dt.year)", "C(year)")],
)
def test_dates_stay_dates_in_a_formula_and_in_its_file(data, term, plain, zone, tmp_path):
    data["date"] = data.date.dt.tz_localize(zone)
    results, expected = (line(f"y ~ {each} + [x ~ z]", data) for each in (term, plain))
    assert_same(results, expected)
    results.save(tmp_path / "fit.fil")
    np.testing.assert_allclose(fil.load(tmp_path / "fit.fil").predict(data), expected.predict(data))


def test_a_method_of_dates_sees_dates(data):
    assert_same(
        *(
            line(f"y ~ {each} + [x ~ z]", data)
            for each in ("date.dt.is_leap_year", "I(year % 4 == 0)")
        )
    )


def test_a_function_of_text_still_gets_the_text_of_dates(data):
    expected = line("y ~ C(year) + [x ~ z]", data)
    assert_same(line("y ~ C(date.str[:4]) + [x ~ z]", data), expected)


@pytest.mark.parametrize("unit", ["Y", "Q", "M", "W"])
def test_a_period_equals_its_own_text(data, unit):
    data["period"] = data.date.dt.to_period(unit)
    results = line(f"y ~ I(period == '{data.period[0]}') + [x ~ z]", data)
    assert_same(results, line("y ~ I(year == 2000) + [x ~ z]", data))


def test_the_levels_of_an_index_are_found_by_name(data):
    panel, options = data.set_index(["id", "year"]), {"cov_type": "cluster", "groups": "id"}
    results, expected = (
        line("y ~ w + C(year) + [x ~ z]", each, **options) for each in (panel, data)
    )
    assert_same(results, expected)
    np.testing.assert_allclose(results.predict(panel), expected.predict(data))
    np.testing.assert_allclose(results.predict(panel[["x"]]), expected.predict(data[["x"]]))
    assert list(panel.columns) == ["y", "x", "z", "w", "date"]


def test_stata_files(data, tmp_path):
    frame = data.drop(columns="date").assign(
        y=1 * (data.y > 0), school=(data.x + 2).clip(0).astype(int)
    )
    frame.loc[:4, "w"] = np.nan
    labels = {"y": {0: "no", 1: "yes"}, "school": {0: "none"}}
    frame.to_stata(tmp_path / "a.dta", value_labels=labels, write_index=False)
    read = pd.read_stata(tmp_path / "a.dta", convert_missing=True)
    with pytest.warns(fil.MissingDataWarning, match="Dropped 5"):
        results, expected = (line("y ~ w + [x ~ z]", each) for each in (read, frame))
    assert_same(results, expected)
    assert "1 for 'yes'" in str(results.summary())
    with pytest.raises(ValueError, match=r"'school'.*'none'.*convert_categoricals=False"):
        line("y ~ [school ~ z]", read)


@pytest.mark.parametrize("term", ["factor(year)", "as.factor(year)", "i(year)"])
def test_other_packages_write_categories_their_own_way(data, term):
    assert_same(line(f"y ~ w + {term} + [x ~ z]", data), line("y ~ w + C(year) + [x ~ z]", data))


def test_a_lag_is_sent_to_the_frame(data):
    with pytest.raises(ValueError, match=r"make lags .* in the data frame"):
        line("y ~ [x ~ lag(z)]", data)


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ({"cov_type": "HC1"}, {}),
        ({"cov_type": "unadjusted"}, {"cov_type": "nonrobust"}),
        ({"cov_type": "clustered", "clusters": "id"}, {"cov_type": "cluster", "groups": "id"}),
        (
            {"cov_type": "cluster", "cov_kwds": {"groups": "id"}},
            {"cov_type": "cluster", "groups": "id"},
        ),
        ({"cov_type": "HAC", "cov_kwds": {"maxlags": 3}}, {"cov_type": "hac", "lags": 3}),
    ],
)
def test_other_packages_name_covariances_their_own_way(data, theirs, ours):
    assert_same(line("y ~ w + [x ~ z]", data, **theirs), line("y ~ w + [x ~ z]", data, **ours))


def test_a_keyword_of_the_covariance_is_never_ignored(data):
    with pytest.raises(ValueError, match="use_correction"):
        line("y ~ [x ~ z]", data, cov_kwds={"use_correction": False})
    with pytest.raises(ValueError, match="give one"):
        line("y ~ [x ~ z]", data, cov_type="cluster", groups="id", clusters="year")


@pytest.mark.parametrize("formula", ["y ~ C(g) + [x ~ z]", "y ~ 1 | g | x ~ z"])
def test_a_row_lost_to_a_stray_label_warns(data, formula):
    data["g"] = data.year.map("t{}".format).mask(data.index == 7, "t2007x")
    with pytest.warns(fil.MissingDataWarning, match="Dropped 1 "):
        assert line(formula, data).nobs == 399


def test_restrictions_are_tested_as_linearmodels_tests_them(data):
    results = line("y ~ w + [x ~ z]", data)
    theirs = IV2SLS.from_formula("y ~ 1 + w + [x ~ z]", data).fit(debiased=True)
    expected = theirs.wald_test(formula=["x = 2", "w = 1"])
    joint = results.wald_test("x = 2, w = 1", use_f=False)
    assert (joint.statistic, joint.pvalue) == pytest.approx((expected.stat, expected.pval))
    assert results.f_test((np.eye(2), [2, 1])).fvalue == pytest.approx(expected.stat / 2)
    np.testing.assert_allclose(results.t_test(np.eye(2)).pvalue, results.pvalues, atol=1e-12)
    with pytest.warns(fil.WeakInstrumentWarning):
        weak = line("y ~ [x ~ I(id % 2)]", data)
    with pytest.warns(fil.WeakInstrumentWarning, match="takes the estimates as normal"):
        weak.t_test("x = 0")
