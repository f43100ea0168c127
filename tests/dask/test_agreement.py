"""A fit over a cluster's partitions against the fit in memory."""

import os

import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import get_task_stream

import fil_stats as fil
from fil_stats._dask import partitions, sampling
from fil_stats._estimators import reweighting

pytestmark = pytest.mark.usefixtures("client")

LINE = {"kernel": "linear", "learner": "linear"}
CLUSTERED = {"cov_type": "cluster", "groups": "town"}
TESTS = ("overid_test", "linearity_test", "exogeneity_test")
GRID = np.linspace(-2, 2, 9)


def assert_same(found, expected, at):
    assert (found.nobs, found.df_resid) == (expected.nobs, expected.df_resid)
    pd.testing.assert_series_equal(found.params, expected.params, rtol=1e-7)
    pd.testing.assert_frame_equal(found.cov_params(), expected.cov_params(), rtol=1e-6, atol=1e-12)
    curves = (
        results.get_prediction(at).summary_frame().iloc[:, :4] for results in (found, expected)
    )
    pd.testing.assert_frame_equal(*curves, rtol=1e-6)
    assert found.scale == pytest.approx(expected.scale)
    assert found.first_stage.f_statistic == pytest.approx(expected.first_stage.f_statistic)
    for test in (*TESTS, "anderson_rubin"):
        ours, theirs = getattr(found, test)(), getattr(expected, test)()
        assert (ours.reason, ours.df) == (theirs.reason, theirs.df)
        assert ours.statistic == pytest.approx(theirs.statistic, rel=1e-6, nan_ok=True)
    sets = (results.anderson_rubin(0.01).intervals for results in (found, expected))
    np.testing.assert_allclose(*sets, rtol=1e-6)


@pytest.mark.parametrize("options", [{}, {"cov_type": "nonrobust"}, CLUSTERED])
def test_two_stage_least_squares_is_exact(data, partitioned, options, monkeypatch):
    monkeypatch.setattr(partitions, "_CLUSTERS_PER_TASK", 200)
    formula = "y ~ np.log(size) + region + rare + C(code) + [x + treated ~ a * b + I(a > 1)]"
    found, expected = (
        fil.NPIV.from_formula(formula, frame, weights="weight", **LINE).fit(folds=1, **options)
        for frame in (partitioned(data), data)
    )
    assert {"region[T.north]", "rare", "C(code)[T.1]"} <= set(found.params.index)
    assert len(found._fit.data.outcome) < len(data) / 5
    assert_same(found, expected, data[["x", "treated"]].iloc[::2000])


@pytest.mark.filterwarnings("ignore:Dropped 1 row that a control")
def test_dropped_rows_and_dtypes_that_differ_among_partitions(data, partitioned):
    data = data.assign(town=data.town.astype(float))
    data.loc[[0, 10, 5000], "a"] = np.nan
    data.loc[[20, 21], "town"] = np.nan
    data.loc[30:34, "weight"] = 0.0
    data.loc[40, "region"] = "seen once"

    def narrowed(part):
        whole = part.astype({"town": int}) if part.town.notna().all() else part
        return whole.astype({"region": "category"})

    def fit(frame):
        with pytest.warns(fil.MissingDataWarning, match="Dropped 3 of 9,000 rows .* 'a'"):
            model = fil.NPIV.from_formula("y ~ region + [x ~ a]", frame, weights="weight", **LINE)
        with pytest.warns(fil.MissingDataWarning, match="'town'"):
            return model.fit(folds=1, **CLUSTERED)

    found = fit(partitioned(data, narrowed))
    assert found.nobs == len(data) - 3 - 2 - 5 - 1
    assert_same(found, fit(data), GRID)
    assert "8,989 used, 10 dropped" in found.summary().as_text()


@pytest.mark.parametrize(
    ("formula", "model", "options", "noise"),
    [
        ("y ~ w + region + [x ~ a + b + c + d]", {}, {}, 0.0),
        # By chance the square of w is at the very edge of being added here.
        ("y ~ w + region + [x ~ a + b + c + d]", {"adjust": "linear"}, {}, 0.3),
        (
            "y ~ bs(w, df=5) + [x ~ a + b]",
            {"weights": "weight", "learner": "ridge"},
            CLUSTERED,
            0.0,
        ),
    ],
)
def test_a_curve_agrees_within_its_standard_error(
    data, partitioned, formula, model, options, noise
):
    data = data.assign(y=data.y + noise * data.e)
    expected = fil.NPIV.from_formula(formula, data, **model).fit(**options)
    # Now and then a split lets a direction through the screen by chance.
    split = fil.NPIV.from_formula(formula, partitioned(data), **model)
    _, found, _ = sorted((split.fit(seed=s, **options) for s in range(3)), key=lambda r: r.bse.x)
    assert abs(found.params.x - expected.params.x) < 0.5 * expected.bse.x
    assert found.bse.x == pytest.approx(expected.bse.x, rel=0.15)
    ours, theirs = found.get_prediction(GRID), expected.get_prediction(GRID)
    gaps = (ours.predicted_mean - theirs.predicted_mean) / theirs.se_mean
    assert np.sqrt(np.mean(gaps**2)) < 0.6
    assert np.median(ours.se_mean / theirs.se_mean) == pytest.approx(1, abs=0.25)
    assert found.scale == pytest.approx(expected.scale, rel=0.05)


@pytest.mark.parametrize("options", [{}, CLUSTERED])
def test_the_tests_of_a_curve_agree(data, partitioned, options):
    found, expected = (
        fil.NPIV.from_formula("y ~ w + region + [x ~ a + b + c]", frame).fit(**options)
        for frame in (partitioned(data), data)
    )
    assert min(found.lack_of_fit_test().pvalue, expected.lack_of_fit_test().pvalue) > 0.01
    for test in TESTS:
        ours, theirs = getattr(found, test)(), getattr(expected, test)()
        assert ours.df == theirs.df > 0
        assert ours.statistic == pytest.approx(theirs.statistic, rel=0.15, abs=0.5)
    ours, theirs = found.anderson_rubin(), expected.anderson_rubin()
    assert ours.statistic == pytest.approx(theirs.statistic, rel=0.1)


@pytest.mark.parametrize("options", [{}, CLUSTERED])
def test_the_reweighting_is_the_same(data, partitioned, options, monkeypatch):
    """With the whole data as the sample and least squares, only the backend differs."""
    monkeypatch.setattr(sampling, "SAMPLE_ROWS", len(data))
    monkeypatch.setattr(reweighting, "_SETTLED", 1e-4)
    monkeypatch.setattr(reweighting, "_MAX_ITERATIONS", 30)
    formula, kernel = "y ~ w + [x ~ bs(a, df=6) + b]", fil.RBF(1.5, variance=1.0)
    found, expected = (
        fil.NPIV.from_formula(formula, frame, kernel=kernel, learner="linear")
        .fit(folds=1, **options)
        .get_prediction(GRID)
        for frame in (partitioned(data), data)
    )
    assert np.all(np.abs(found.predicted_mean - expected.predicted_mean) < 0.01 * expected.se_mean)
    np.testing.assert_allclose(found.se_mean, expected.se_mean, rtol=0.01)


def test_noise_is_no_instrument_even_for_a_learner_that_memorises(data, partitioned):
    from sklearn.neighbors import KNeighborsRegressor

    learner = KNeighborsRegressor(1)
    model = fil.NPIV.from_formula(
        "y ~ [x ~ c + d + e + weight]", partitioned(data), learner=learner
    )
    with pytest.warns(fil.WeakInstrumentWarning, match="do not bound the effect"):
        results = model.fit()
    assert results.bse.x > 1


def test_an_instrument_too_weak_for_the_sample_is_strong_in_the_whole():
    rng = np.random.default_rng(1)
    z, u = rng.normal(size=(2, 100_000))
    frame = pd.DataFrame({"z": z, "x": 0.03 * z + u}).eval("y = 2 * x + @u")
    options = {"kernel": "linear", "learner": "ridge"}
    model = fil.NPIV.from_formula("y ~ [x ~ z]", dd.from_pandas(frame, npartitions=10), **options)
    sample, results = model._source.data, model.fit()
    assert sample.nobs * np.corrcoef(sample.treatment.T, sample.instruments.T)[0, 1] ** 2 < 10
    assert results.first_stage.f_statistic > 50
    assert results.params.x == pytest.approx(2, abs=3 * results.bse.x)


def test_simulations_on_the_cluster_equal_those_in_serial(data):
    results = fil.NPIV.from_formula("y ~ [x ~ a]", data[::30], learner="ridge").fit()

    def studies(n_jobs):
        design = fil.designs.curve("sin", n=200)
        study = fil.coverage_study(design, 3, n_jobs=n_jobs, learner="ridge")
        both = study, results.check_coverage(3, n_jobs=n_jobs)
        return pd.concat(each.replications.drop(columns="seconds") for each in both)

    with joblib.parallel_config(backend="dask"), get_task_stream() as stream:
        spread = studies(None)
    assert len(stream.data) >= 2
    pd.testing.assert_frame_equal(spread, studies(1))


def test_a_fit_survives_a_worker_that_stops_midway(data, client, tmp_path):
    data.to_parquet(tmp_path / "data.parquet", row_group_size=1500)
    fuse, last = tmp_path / "fuse", data.y.iloc[-1]

    def stop_once(part):
        """Ends the worker that reads the last partition for the second time after arming."""
        if fuse.exists() and (part.y == last).any():
            fuse.write_text(reads := fuse.read_text() + "+")
            if reads == "++":
                os._exit(1)
        return part

    frame = dd.read_parquet(tmp_path / "data.parquet", split_row_groups=True)
    frame = frame.map_partitions(stop_once, meta=frame.dtypes.to_dict())
    model = fil.NPIV.from_formula("y ~ w + [x ~ a + b]", frame, learner="ridge")
    calm, before = model.fit(), set(client.run(os.getpid).values())
    fuse.write_text("")
    shaken = model.fit()
    client.wait_for_workers(2, timeout=120)
    assert len(before - set(client.run(os.getpid).values())) == 1
    pd.testing.assert_frame_equal(shaken.conf_int(), calm.conf_int(), check_exact=True)


@pytest.mark.parametrize("groups", ["town", ["town", "year"]])
@pytest.mark.filterwarnings("ignore:Dropped 1 singleton")
def test_absorbed_effects_are_exact(data, partitioned, groups):
    data = data.assign(year=np.random.default_rng(1).integers(25, size=len(data)))
    data.loc[5, "town"] = 999
    formula = "y ~ w | town + year | x ~ a + b"
    found, expected = (
        fil.NPIV.from_formula(formula, frame, weights="weight", **LINE).fit(
            folds=1, cov_type="cluster", groups=groups
        )
        for frame in (partitioned(data), data)
    )
    assert found.nobs == len(data) - 1
    assert_same(found, expected, GRID)
    pd.testing.assert_frame_equal(found.compare(), expected.compare(), rtol=1e-6)


def test_a_curve_with_absorbed_effects_agrees(data, partitioned):
    data = data.assign(year=np.random.default_rng(1).integers(25, size=len(data)))
    data = data.assign(y=data.y + data.year / 5 + data.town % 3, a=data.a + data.year / 10)
    found, expected = (
        fil.NPIV.from_formula("y ~ 1 | town + year | x ~ a + b", frame).fit(**CLUSTERED)
        for frame in (partitioned(data), data)
    )
    assert abs(found.params.x - expected.params.x) < expected.bse.x
    assert found.bse.x == pytest.approx(expected.bse.x, rel=0.25)
    margins = [each.average_effect("instrument").conf_int() for each in (found, expected)]
    np.testing.assert_allclose(*margins, rtol=0.01)


def test_serial_errors_are_refused(data, partitioned):
    with pytest.raises(ValueError, match="Dask"):
        fil.NPIV.from_formula("y ~ [x ~ a]", partitioned(data)).fit(cov_type="hac")


@pytest.mark.parametrize(
    ("model", "options"),
    [({}, {}), ({"weights": "weight"}, CLUSTERED), ({"absorb": "town", "kernel": "linear"}, {})],
)
def test_a_curve_with_modifiers_agrees(data, partitioned, model, options):
    slopes = 1 + np.tanh(data.c) + (data.code == 2)
    data = data.assign(y=slopes * data.x + data.c**2 + 0.5 * data.u + 0.5 * data.e)
    found, expected = (
        fil.NPIV.from_formula("y ~ [x ~ a + b]", frame, modifiers=["c", "code"], **model).fit(
            **options
        )
        for frame in (partitioned(data), data)
    )
    assert abs(found.params.x - expected.params.x) < 0.5 * expected.bse.x
    assert found.bse.x == pytest.approx(expected.bse.x, rel=0.2)
    new = data[["x", "c", "code"]].iloc[300:-300:150]
    ours, theirs = (each.get_prediction(new, derivative=True) for each in (found, expected))
    gaps = (ours.predicted_mean - theirs.predicted_mean) / theirs.se_mean
    assert np.sqrt(np.mean(gaps**2)) < 1
    assert np.median(ours.se_mean / theirs.se_mean) == pytest.approx(1, abs=0.3)
    assert found.linearity_test().pvalue > 0.01 > found.exogeneity_test().pvalue


def test_instruments_that_are_weak_in_places_are_found(data, partitioned):
    data = data.assign(x=data.a * (data.c < 0) + data.u)
    data["y"] = data.x - data.u + data.e
    model = fil.NPIV.from_formula("y ~ [x ~ a]", partitioned(data), modifiers="c")
    with pytest.warns(fil.WeakInstrumentWarning, match="where c > "):
        results = model.fit()
    assert results.params.x == pytest.approx(1, abs=2 * results.bse.x)
