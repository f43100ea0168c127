"""Leave-one-out predictions, folds and judge designs."""

import numpy as np
import pandas as pd
import pytest

import fil_stats as fil
from fil_stats._data import from_arrays
from fil_stats._first_stage.folds import Blocking
from fil_stats._first_stage.jackknife import leave_one_out
from fil_stats._moments.dependence import Clustered, Dependence, Serial
from fil_stats._moments.equation import LocalEquation


def without_each_row(columns, target):
    others = ~np.eye(len(target), dtype=bool)
    fits = (np.linalg.lstsq(columns[rows], target[rows])[0] for rows in others)
    return np.array([row @ slopes for row, slopes in zip(columns, fits, strict=True)])


def test_the_closed_form_equals_refitting_without_each_row():
    rng = np.random.default_rng(0)
    z, u = rng.normal(size=(60, 8)), rng.normal(size=60)
    x = z[:, 0] + u
    equation = LocalEquation.of(from_arrays(u, x, z).data, Dependence())
    target = equation.projection.remove(x[:, None])
    found = leave_one_out(equation, equation.raw_instruments(), target, np.ones((8, 1)))[0][:, 0]
    ones = np.ones((60, 1))
    expected = without_each_row(np.hstack([ones, z]), x) - without_each_row(ones, x)
    np.testing.assert_allclose(found, (expected - expected.mean()) * 59 / 60, atol=1e-9)


def test_judges_identify_a_bend_even_when_the_confounder_is_all_of_the_noise():
    rng = np.random.default_rng(2)
    judge, u = rng.integers(80, size=4000), rng.normal(size=4000)
    x = 0.8 * rng.normal(size=80)[judge] + u
    results = fil.NPIV(0.3 * x**2 + u, x, np.eye(80)[judge][:, 1:]).fit()
    bend = results.contrast([0.0, 0.0], [-1.5, 1.5])
    assert np.all(np.abs(bend.predicted_mean - 0.3 * 1.5**2) < 3 * bend.se_mean)
    assert bend.conf_int()[:, 0].min() > 0


@pytest.fixture(scope="module")
def cases():
    rng = np.random.default_rng(0)
    judge, u = np.arange(3000) % 150, rng.normal(size=3000)
    x = 0.25 * rng.normal(size=150)[judge] + u
    return pd.DataFrame({"y": u + 0.3 * rng.normal(size=3000), "x": x, "judge": judge})


def test_judges_do_not_pull_toward_ordinary_regression(cases):
    model = fil.NPIV.from_formula("y ~ [x ~ C(judge)]", cases, kernel="linear")
    table = model.fit().compare()
    assert list(table.index) == ["ols", "2sls", "jive", "curve"]
    assert ((table.lower < 0) & (table.upper > 0)).tolist() == [False, False, True, True]
    others = (cases.groupby("judge").x.transform("sum") - cases.x) / 19
    slope = np.cov(others, cases.y)[0, 1] / np.cov(others, cases.x)[0, 1]
    assert table.estimate["jive"] == pytest.approx(slope, abs=0.1 * table.std_err["jive"])


def test_instruments_nested_in_clusters_get_the_usual_answer_and_a_caution(cases):
    model = fil.NPIV.from_formula("y ~ [x ~ C(judge)]", cases, kernel="linear")
    plain, clustered = model.fit(), model.fit(cov_type="cluster", groups="judge")
    assert clustered.params.x == pytest.approx(plain.params.x, abs=0.2 * plain.bse.x)
    assert clustered.bse.x == pytest.approx(plain.bse.x, rel=0.3)
    assert "nested in the clusters" in " ".join(clustered.summary().as_text().split())


def test_folds_keep_clusters_and_stretches_of_time_whole():
    y, x, z = np.random.default_rng(0).normal(size=(3, 600))
    firm, year = np.divmod(np.arange(600), 30)
    source = from_arrays(y, x, z)
    clustered = LocalEquation.of(source.with_dependence([firm, year]), Clustered(ways=2))
    np.testing.assert_array_equal(Blocking.of(clustered, 2).blocks, [firm, year])
    serial = LocalEquation.of(source.with_dependence(None, year), Serial(lags=4))
    np.testing.assert_array_equal(Blocking.of(serial, 2).blocks, [year // 5])
