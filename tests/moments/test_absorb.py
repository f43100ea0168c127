"""Absorbed effects against dummies and pyfixest."""

import numpy as np
import pandas as pd
import pyfixest as pf
import pytest

import fil_stats as fil
from fil_stats._numerics import absorb as _absorb

pytestmark = pytest.mark.filterwarnings("ignore:Dropped .* singleton")

LINE = {"kernel": "linear", "learner": "linear"}


@pytest.mark.parametrize("direct", [600, 0], ids=["direct", "iterative"])
@pytest.mark.parametrize("counts", [(7,), (30, 6), (5, 40, 3, 12)])
def test_residuals_are_those_of_dummies(monkeypatch, counts, direct):
    monkeypatch.setattr(_absorb, "_DIRECT_LEVELS", direct)
    rng = np.random.default_rng(0)
    codes = [rng.permutation(np.arange(300) % count) for count in counts]
    weights, columns = rng.uniform(0.2, 3, 300), rng.normal(size=(300, 3)) * [1e-6, 1, 1e6]
    dummies, root = np.hstack([np.eye(c.max() + 1)[c] for c in codes]), np.sqrt(weights)[:, None]
    fitted = dummies @ np.linalg.lstsq(dummies * root, columns * root)[0]
    expected = columns - fitted + np.average(columns, axis=0, weights=weights)
    found = _absorb.FixedEffects(codes, weights).remove(columns)
    np.testing.assert_allclose(found / columns.std(0), expected / columns.std(0), atol=1e-8)


def test_dropping_a_singleton_can_make_another():
    codes = [np.array([0, 1, 1, 2, 2, 3, 3]), np.array([0, 0, 1, 2, 3, 2, 3])]
    assert _absorb.singletons(codes).tolist() == [True] * 3 + [False] * 4


@pytest.mark.filterwarnings("ignore:::pyfixest", "ignore:There are (few|only)")
@pytest.mark.parametrize("weights", [None, "p"])
@pytest.mark.parametrize("effects", ["unit", "unit + year", "unit + year + kind", "state^year"])
@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("iid", {"cov_type": "nonrobust"}),
        ("hetero", {}),
        ({"CRV1": "state"}, {"cov_type": "cluster", "groups": "state"}),
        ({"CRV1": "unit+year"}, {"cov_type": "cluster", "groups": ["unit", "year"]}),
    ],
)
def test_a_line_equals_pyfixest(panel, effects, weights, theirs, ours):
    formula = f"y ~ w | {effects} | x ~ z + z2"
    exact = pf.MapDemeaner(fixef_tol=1e-12)
    expected = pf.feols(formula, panel, vcov=theirs, weights=weights, demeaner=exact)
    found = fil.NPIV.from_formula(formula, panel, weights=weights, **LINE).fit(folds=1, **ours)
    assert found.nobs == len(expected.resid())
    np.testing.assert_allclose(found.params, expected.coef()[["x", "w"]], rtol=1e-6)
    np.testing.assert_allclose(found.bse, expected.se()[["x", "w"]], rtol=1e-6)
    np.testing.assert_allclose(found.conf_int(), expected.confint().loc[["x", "w"]], rtol=1e-6)


def test_every_way_to_name_the_factors_agrees(panel):
    factors = panel[["unit", "year"]]
    models = [
        fil.NPIV.from_formula("y ~ w | unit + year | x ~ z", panel, **LINE),
        fil.NPIV.from_formula("y ~ w + [x ~ z]", panel, absorb=["unit", "year"], **LINE),
        fil.NPIV(panel.y, panel.x, panel.z, panel.w, absorb=factors.astype(str), **LINE),
    ]
    first, *others = (model.fit(folds=1).bse for model in models)
    for other in others:
        pd.testing.assert_series_equal(other, first)


@pytest.mark.parametrize("modifiers", [None, "m"])
def test_the_effects_do_not_reach_the_curve_or_its_tests(panel, modifiers):
    shifted = panel.assign(y=panel.y + 0.5 * np.cos(panel.unit) - panel.year / 10)
    options = {"learner": "ridge", "weights": "p", "modifiers": modifiers}
    one, other = (
        fil.NPIV.from_formula("y ~ w | unit + year | x ~ z + z2", data, **options).fit()
        for data in (panel, shifted)
    )
    assert one.params.x == pytest.approx(0.5, abs=3 * one.bse.x)
    assert other.params.x == pytest.approx(one.params.x, abs=0.1 * one.bse.x)
    np.testing.assert_allclose(*(r.anderson_rubin().intervals for r in (one, other)), rtol=1e-6)
    assert one.resid.groupby(panel.unit).apply(lambda r: r @ panel.p[r.index]).abs().max() < 1e-6
    if modifiers is None:
        assert one.overid_test().pvalue > 0.01 > one.exogeneity_test().pvalue


@pytest.mark.filterwarnings("ignore::fil_stats.WeakInstrumentWarning")
@pytest.mark.parametrize("formula", ["y ~ C(unit) + [x ~ z]", "y ~ 1 | unit | x ~ z"])
def test_two_periods_do_not_mirror_each_other_into_an_instrument(formula):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(300, 2)), columns=["z", "y"])
    data = data.assign(unit=np.arange(300) // 2, x=data.y + 0.1 * rng.normal(size=300))
    lower, upper = fil.NPIV.from_formula(formula, data).fit().conf_int().loc["x"]
    assert lower < 0 < upper


def test_too_many_factors_are_refused_with_the_limit(panel):
    with pytest.raises(ValueError, match="the limit is 20"):
        fil.NPIV(panel.y, panel.x, panel.z, absorb=pd.get_dummies(panel.state))


def test_a_treatment_that_the_effects_absorb_is_refused(panel):
    with pytest.raises(ValueError, match="absorbed"):
        fil.NPIV.from_formula("y ~ 1 | unit | state ~ z", panel)
