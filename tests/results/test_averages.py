"""Averages of the effect, and the linear fits beside them."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from linearmodels.iv import IV2SLS

import fil_stats as fil

FORMULA = "y ~ 1 + w + [x ~ z + z2]"


@pytest.fixture(scope="module")
def data():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(1200, 4)), columns=[*"zwu", "z2"])
    data["x"] = data.z + 0.5 * data.z2 + 0.5 * data.w + 0.5 * data.u
    return data.assign(y=np.sin(data.x) + data.w + data.u * (1 + data.z.abs()) / 2)


@pytest.fixture(scope="module")
def results(data):
    return fil.NPIV.from_formula(FORMULA, data, adjust="linear").fit()


def test_the_average_over_the_rows_is_the_coefficient(results):
    average = results.average_effect()
    assert average.predicted_mean == pytest.approx([results.params.x])
    np.testing.assert_allclose(average.conf_int(0.1), results.conf_int(0.1)[:1])


def test_weights_and_a_mask_average_the_slopes(results, data):
    slopes = results.get_prediction(data, derivative=True).predicted_mean
    weights, mask = data.w**2, data.x > 1
    found = results.average_effect(weights, where=mask).predicted_mean
    assert found == pytest.approx([np.average(slopes[mask], weights=weights[mask])])


@pytest.mark.parametrize("lowest", [-np.inf, 0.0])
def test_the_margin_is_two_stage_least_squares(results, data, lowest):
    expected = IV2SLS.from_formula(FORMULA, data[data.w > lowest]).fit(debiased=True)
    found = results.average_effect("instrument", where=None if lowest < 0 else data.w > lowest)
    assert found.predicted_mean == pytest.approx([expected.params.x], rel=1e-6)
    assert found.se_mean == pytest.approx([expected.std_errors.x], rel=0.02)


@pytest.mark.parametrize(
    "arguments",
    [{"weights": "all"}, {"weights": -np.ones(1200)}, {"where": [True]}, {"where": [False] * 1200}],
)
def test_bad_averages_are_refused(results, arguments):
    with pytest.raises(ValueError, match=r"weight|where"):
        results.average_effect(**arguments)


def test_the_comparison_equals_other_packages(results, data):
    table, two_stage = results.compare(), IV2SLS.from_formula(FORMULA, data).fit(debiased=True)
    ols = smf.ols("y ~ x + w", data).fit(cov_type="HC1")
    expected = [[ols.params.x, ols.bse.x], [two_stage.params.x, two_stage.std_errors.x]]
    np.testing.assert_allclose(table.iloc[:2, :2], expected)
    assert table.estimate["curve"] == results.params.x


def test_the_stages_equal_statsmodels(results, data):
    stage, names = results.first_stage, ["z", "z2"]
    first, reduced = (smf.ols(f"{y} ~ z + z2 + w", data).fit(cov_type="HC1") for y in "xy")
    for table, expected in [(stage.coefficients, first), (stage.reduced_form, reduced)]:
        np.testing.assert_allclose(
            table.iloc[:, :2], np.c_[expected.params[names], expected.bse[names]]
        )
    assert stage.by_treatment["x"] == pytest.approx(first.f_test("z = z2 = 0").fvalue)
    z = np.column_stack([smf.ols(f"{name} ~ w", data).fit().resid for name in names])
    slopes, variance = first.params[names], first.cov_params().loc[names, names].to_numpy()
    effective = slopes @ z.T @ z @ slopes / np.trace(variance @ z.T @ z)
    assert stage.effective_f == pytest.approx(effective)


def test_long_runs_of_dummies_are_folded(data):
    data = data.assign(town=np.arange(1200) % 30)
    results = fil.NPIV.from_formula("y ~ C(town) + [x ~ z]", data, kernel="linear").fit()
    assert len(results.params) == 30
    assert "[T.17]" not in results.summary().as_text()
