from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import levene

import fil_stats as fil
from fil_stats._data import from_arrays
from fil_stats._estimators.confounding import Confounding
from fil_stats._first_stage.location_scale import LocationScale
from fil_stats._inference.control_checks import _changing_spread
from fil_stats._moments.dependence import Dependence
from fil_stats._moments.equation import LocalEquation

GRID = np.linspace(-2, 2, 9)


def fit(*data, **options):
    return fil.NPIV(*data, learner="ridge", **options).fit(method="control_function")


def first_stage(y, x, z, w=None):
    equation = LocalEquation.of(from_arrays(y, x, z, w).data, Dependence())
    stage = SimpleNamespace(instruments=equation.raw_instruments(), n_linear=1)
    return LocationScale.of(equation, stage)


def test_the_first_stage_recovers_an_error_that_is_shifted_and_stretched():
    rng = np.random.default_rng(0)
    (z, w), v = rng.uniform(-1, 1, (2, 20_000)), rng.exponential(size=20_000) - 1
    found = first_stage(v, z + w + np.exp(0.5 * z - 0.3 * w**2) * v, z, w)
    assert np.mean(np.abs(found.error)) == pytest.approx(1)
    assert np.corrcoef(found.error, v)[0, 1] > 0.999


def test_the_moments_vary_as_their_scores_say_once_the_first_stage_is_allowed_for():
    moments, variances = [], []
    for seed in range(150):
        z, v, e = np.random.default_rng(seed).normal(size=(3, 400))
        x, u = z + np.exp(0.2 * z) * v, 2 * v + 0.3 * e
        confounding = Confounding.straight(first_stage(u, x, z))
        instruments = confounding.projection.remove(np.column_stack([x, z * v]))
        moments.append(instruments.T @ u)
        variances.append(np.sum(confounding.scores(instruments, u) ** 2, axis=0))
    np.testing.assert_allclose(np.mean(np.square(moments) / variances, axis=0), 1, atol=0.3)


def test_the_check_of_the_spread_is_levenes_for_a_two_valued_instrument():
    rng = np.random.default_rng(1)
    z, v = rng.integers(2, size=2000), rng.normal(size=2000)
    x = z + (1 + 0.05 * z) * v
    scores = _changing_spread(first_stage(v, x, z)).values
    assert scores @ scores == pytest.approx(
        levene(x[z == 0], x[z == 1], center="mean")[0], rel=0.02
    )


# With both parts bent, one sample in twenty warns because its spread differs by chance.
@pytest.mark.filterwarnings("ignore::fil_stats.AssumptionWarning")
def test_a_two_valued_instrument_gives_the_curve_and_not_the_confounding():
    rng = np.random.default_rng(0)
    z, (v, e) = rng.integers(2, size=3000), rng.normal(size=(2, 3000))
    x = z + v - 0.5
    data = -0.3 * x**2 + v + 0.8 * (v**2 - 1) + 0.5 * e, x, z
    results, default = fit(*data), fil.NPIV(*data, learner="ridge").fit()
    prediction = results.get_prediction(GRID)
    assert (np.abs(prediction.predicted_mean + 0.3 * GRID**2) < 3 * prediction.se_mean).all()
    assert prediction.se_mean.mean() < default.get_prediction(GRID).se_mean.mean() / 3
    assert results.linearity_test().pvalue < 0.001
    assert results.independence_test().pvalue > 0.01
    assert not default.independence_test().applies
    assert "method='control_function'" in str(default.summary())
    assert "a slope, not a shape" not in str(results.summary())


def test_a_control_that_bends_the_outcome_does_not_bend_the_curve():
    z, w, v, e = np.random.default_rng(0).normal(size=(4, 3000))
    x = 0.7 * z + w + v
    prediction = fit(x + v + w**2 - 1 + e, x, z, w, adjust="linear").get_prediction(GRID)
    assert (np.abs(prediction.predicted_mean - GRID) < 3 * prediction.se_mean).all()


def test_a_line_has_about_the_estimate_and_error_of_two_stage_least_squares():
    rng = np.random.default_rng(0)
    unit = np.arange(2000) // 10
    z, u = rng.normal(size=(2, 2000)) + rng.normal(size=(2, 200))[:, unit]
    x, weights = z + u, rng.uniform(0.5, 2, 2000)
    model = fil.NPIV(
        x + u + rng.normal(size=2000), x, z, weights=weights, kernel="linear", learner="linear"
    )
    options = {"folds": 1, "cov_type": "cluster", "groups": unit}
    usual, results = model.fit(**options), model.fit(method="control_function", **options)
    assert abs(results.params - usual.params).iloc[0] < 0.3 * usual.bse.iloc[0]
    assert results.bse.iloc[0] == pytest.approx(usual.bse.iloc[0], rel=0.1)


def test_effects_absorbed_in_both_ways_of_clustering_leave_the_slope_identified():
    z, u, e = np.random.default_rng(0).normal(size=(3, 600))
    factors = list(np.divmod(np.arange(600), 30))
    model = fil.NPIV(z + 2 * u + e, z + u, z, absorb=factors, learner="ridge")
    results = model.fit(method="control_function", cov_type="cluster", groups=factors)
    assert abs(results.params.iloc[0] - 1) < 3 * results.bse.iloc[0] < 0.3


def test_an_instrument_whose_effect_varies_with_the_confounder_warns():
    z, u, v, e = np.random.default_rng(0).normal(size=(4, 3000))
    x = (0.5 + 0.3 * u) * z + u + v
    with pytest.warns(fil.AssumptionWarning) as caught:
        fit(x + u + e, x, z)
    assert any("false curve" in str(each.message) for each in caught)


def test_an_instrument_that_changes_the_skew_warns():
    rng = np.random.default_rng(0)
    z, v = rng.integers(2, size=1500), rng.exponential(size=1500) - 1
    x = z + np.where(z, v, -v)
    with pytest.warns(fil.AssumptionWarning) as caught:
        results = fit(x + rng.normal(size=1500), x, z)
    assert any("more than a shift and a stretch" in str(each.message) for each in caught)
    assert results.independence_test().pvalue < 1e-6


def test_instruments_of_pure_noise_identify_nothing():
    z, u, e = np.random.default_rng(0).normal(size=(3, 500))
    with pytest.warns(fil.WeakInstrumentWarning, match="not identified"):
        results = fit(u + e, u, z)
    assert np.isinf(results.conf_int().to_numpy()).all()


def test_a_two_valued_treatment_is_refused():
    z, u = np.random.default_rng(0).normal(size=(2, 100))
    with pytest.raises(ValueError, match=r"continuous treatment.*two values"):
        fit(u, z + u > 0, z)
