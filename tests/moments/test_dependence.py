"""Covariances of dependent rows."""

import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
from linearmodels.iv import IV2SLS

import fil_stats as fil

LINE = {"kernel": "linear", "learner": "linear"}
COVARIANCES = {
    "robust": {},
    "nonrobust": {"cov_type": "nonrobust"},
    "cluster": {"cov_type": "cluster", "groups": "state"},
    "two-way": {"cov_type": "cluster", "groups": ["state", "pair"]},
    "newey-west": {"cov_type": "hac", "time": "moment"},
    "driscoll-kraay": {"cov_type": "hac", "time": "pair"},
}


@pytest.fixture(scope="module")
def timed(panel):
    return panel.assign(moment=np.arange(len(panel)), pair=panel.year * 3 + panel.unit % 3)


@pytest.mark.parametrize("lags", [0, 1, 7])
def test_newey_west_equals_linearmodels(timed, lags):
    formula = "y ~ 1 + w + [x ~ z + z2]"
    kernel = {"cov_type": "kernel", "kernel": "bartlett", "bandwidth": lags, "debiased": True}
    expected = IV2SLS.from_formula(formula, timed).fit(**kernel)
    in_order = fil.NPIV.from_formula(formula, timed, **LINE).fit(folds=1, cov_type="hac", lags=lags)
    shuffled = fil.NPIV.from_formula(formula, timed.sample(frac=1, random_state=0), **LINE)
    for found in (in_order, shuffled.fit(folds=1, cov_type="hac", lags=lags, time="moment")):
        np.testing.assert_allclose(found.bse, expected.std_errors[["x", "w"]], rtol=1e-7)
        np.testing.assert_allclose(found.conf_int(), expected.conf_int().loc[["x", "w"]], rtol=1e-7)


def test_driscoll_kraay_equals_the_dense_formula(timed):
    model = fil.NPIV.from_formula("y ~ [x ~ z]", timed, **LINE)
    with pytest.warns(fil.FilStatsWarning, match="few times"):
        found = model.fit(folds=1, cov_type="hac", time="year", lags=2)
    z, x = (timed[name] - timed[name].mean() for name in "zx")
    scores, years = (z * found.resid).to_numpy(), timed.year.to_numpy()
    bartlett = np.maximum(1 - np.abs(years[:, None] - years) / 3, 0)
    variance = scores @ bartlett @ scores * 14 / 13 * (len(z) - 1) / (len(z) - 2)
    assert found.bse.x == pytest.approx(np.sqrt(variance) / (z @ x))


@pytest.mark.filterwarnings("ignore:::pyfixest")
def test_two_way_clusters_equal_pyfixest(timed):
    expected = pf.feols("y ~ w | x ~ z", timed, vcov={"CRV1": "state+pair"})
    model = fil.NPIV.from_formula("y ~ w + [x ~ z]", timed, **LINE)
    found = model.fit(folds=1, **COVARIANCES["two-way"])
    np.testing.assert_allclose(found.bse, expected.se()[["x", "w"]], rtol=1e-7)


@pytest.mark.parametrize(
    ("covariance", "learner"),
    [*((name, "ridge") for name in COVARIANCES), ("robust", "lasso")],
)
@pytest.mark.filterwarnings("ignore::fil_stats.LackOfFitWarning")
def test_the_order_of_the_rows_matters_no_more_than_the_seed(timed, covariance, learner):
    data = timed.assign(y=timed.y + np.sin(timed.x)).sort_values("y")

    def errors(rows, seed):
        model = fil.NPIV.from_formula("y ~ w | kind | x ~ z + z2", rows, learner=learner)
        splits = None if (covariance, learner) == ("robust", "ridge") else 3
        results = model.fit(seed=seed, splits=splits, **COVARIANCES[covariance])
        return np.log([*results.bse, *results.get_prediction([-1.0, 0.0, 2.0]).se_mean])

    seeded = np.array([errors(data, seed) for seed in range(4)])
    shuffled = np.array([errors(data.sample(frac=1, random_state=s), s) for s in range(4)])
    spread = np.maximum(np.ptp(seeded, axis=0), np.ptp(shuffled, axis=0))
    assert np.all(np.abs(seeded.mean(axis=0) - shuffled.mean(axis=0)) <= spread + 1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lags": 2}, "hac"),
        ({"cov_type": "hac", "time": "year", "lags": 13}, "at most 12"),
        ({"cov_type": "hac", "time": "label"}, "holds text"),
        ({"cov_type": "hac", "lags": -1}, "lags"),
    ],
)
def test_bad_options(timed, options, message):
    model = fil.NPIV.from_formula("y ~ [x ~ z]", timed.assign(label=timed.year.astype(str)))
    with pytest.raises((ValueError, TypeError), match=message):
        model.fit(**options)


def test_dates_order_the_rows_as_numbers_do(timed):
    dated = timed.assign(day=pd.Timestamp("2020-01-01") + pd.to_timedelta(timed.pair * 7, "D"))
    model = fil.NPIV.from_formula("y ~ [x ~ z]", dated, **LINE)
    by_day, by_number = (model.fit(folds=1, cov_type="hac", time=t).bse.x for t in ("day", "pair"))
    assert by_day == by_number
