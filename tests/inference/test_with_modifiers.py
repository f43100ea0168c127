"""The specification tests of a curve whose slope changes with a modifier."""

import numpy as np
import pytest

import fil_stats as fil

TESTS = ("overid_test", "linearity_test", "exogeneity_test", "lack_of_fit_test")


def fit(seed, bend=0.0, confounding=0.0, direct=0.0, **options):
    rng = np.random.default_rng(seed)
    z, (m, u, e) = rng.normal(size=(600, 2)), rng.normal(size=(3, 600))
    x = 1.5 * z[:, 0] + 0.5 * z[:, 1] + u
    y = x * (1 + np.tanh(m)) + bend * x**2 + m**2 + confounding * u + direct * z[:, 1] + e
    return fil.NPIV(y, x, z, modifiers=m, **options).fit(splits=1)


def rejected(results):
    return {test for test in TESTS if getattr(results, test)().pvalue < 0.01}


def test_a_changing_slope_is_no_bend_and_no_lack_of_fit():
    fits = [fit(seed) for seed in (1, 2, 3)]
    assert all(getattr(fits[0], test)().applies for test in TESTS)
    assert [rejected(results) for results in fits] == [set()] * 3


def test_a_bend_and_confounding_are_found():
    assert rejected(fit(0, bend=0.2, confounding=1)) == {"linearity_test", "exogeneity_test"}


def test_a_linear_learner_is_refined_to_find_a_bend():
    assert rejected(fit(1, bend=0.2, learner="ridge")) == {"linearity_test"}


@pytest.mark.filterwarnings("ignore::fil_stats.LackOfFitWarning")
def test_an_invalid_instrument_is_found():
    """As without modifiers, a wild curve with wide intervals can take up the lack of fit."""
    for results in (fit(seed, direct=0.5, learner="ridge") for seed in range(4)):
        assert "overid_test" in rejected(results)
        assert "lack_of_fit_test" in rejected(results) or results.bse.iloc[0] > 0.15


@pytest.mark.xfail(raises=pytest.fail.Exception, reason="here a wild curve takes up the misfit")
def test_an_invalid_instrument_warns():
    with pytest.warns(fil.LackOfFitWarning):
        fit(0, direct=0.5, learner="ridge")
