"""Terms of the controls are added when they guard against bias, and only then."""

import numpy as np
import pandas as pd
import pytest

import fil_stats as fil


def prose(results):
    return " ".join(results.summary().as_text().split())


def bent(link, seed=0):
    w, u, e, z = np.random.default_rng(seed).normal(size=(4, 1500))
    z = z + link * w**2
    x = z + 0.5 * w**2 + 0.7 * u
    return pd.DataFrame({"x": x, "z": z, "w": w, "y": 0.5 * x + 0.7 * w**2 + u + e / 2})


def fit(data, **options):
    return fil.NPIV.from_formula("y ~ w + [x ~ z]", data, learner="ridge", **options).fit()


def test_linear_controls_get_no_terms():
    for seed in range(5):
        rng = np.random.default_rng(seed)
        w, (z, u) = rng.normal(size=(1000, 5)), rng.normal(size=(2, 1000))
        z = z + w[:, 0]
        x = z + w.sum(axis=1) + u
        assert fil.NPIV(np.sin(x) + w[:, 1] + u, x, z, w).fit().added_controls == []


def test_a_bend_that_the_instrument_does_not_share_is_left_alone():
    assert fit(bent(0), kernel="linear").added_controls == []


@pytest.mark.filterwarnings("ignore::fil_stats.LackOfFitWarning")
def test_a_shared_bend_is_added_and_the_caution_gives_both_answers():
    results, plain = (
        fit(bent(0.3), kernel="linear"),
        fit(bent(0.3), kernel="linear", adjust="linear"),
    )
    assert (results.added_controls, plain.added_controls) == (["spline(w)"], [])
    assert abs(results.params.x - 0.5) < 3 * results.bse.x < plain.params.x - 0.5
    for part in ("Added terms: spline(w)", f"{results.params.x:.4g}", f"{plain.params.x:.4g}"):
        assert part in prose(results)


@pytest.mark.parametrize("bend", [0, 1])
def test_a_fuzzy_discontinuity_keeps_its_instrument(bend):
    rng = np.random.default_rng(0)
    w, (u, e) = rng.uniform(-1, 1, 4000), rng.normal(size=(2, 4000))
    x = 1.0 * (1.3 * (w > 0) + 0.3 * w + u > 0.65)
    y = 0.5 * x + w + bend * (w**2 + w**3) + (u + e) / 2
    results = fit(pd.DataFrame({"y": y, "x": x, "w": w, "z": w > 0}))
    assert results.added_controls == ["spline(w)"] * bend
    assert results.first_stage.f_statistic > 30
    assert results.params.x == pytest.approx(0.5, abs=2.5 * results.bse.x)


def test_an_instrument_that_is_a_product_of_controls_is_kept():
    a, b, u = np.random.default_rng(0).normal(size=(3, 1000))
    x = a * b + u
    results = fil.NPIV(x + a + u, x, a * b, np.c_[a, b]).fit()
    assert results.added_controls == []
    assert results.params.iloc[0] == pytest.approx(1, abs=0.15)


def test_an_unknown_adjustment_is_refused():
    with pytest.raises(ValueError, match="adjust"):
        fit(bent(0), adjust="none")
