"""Size and power by simulation. Longer runs are in benchmarks/specification_tests.py."""

import numpy as np
import pytest
from scipy import stats

import fil_stats as fil


def fit(seed, curve=lambda x: -x, confounding=1.0, direct=0.0, width=4, n=600):
    rng = np.random.default_rng(seed)
    z, v, e = rng.normal(size=(n, width)), rng.normal(size=n), rng.normal(size=n)
    x = z[:, 0] + z[:, 1] + v
    y = curve(x) + (confounding * v + e) * (1 + np.abs(z[:, 0])) / 2 + direct * z[:, 2]
    return fil.NPIV(y, x, z, learner="ridge").fit()


def rejections(test, reps, **options):
    pvalues = np.array([getattr(fit(seed, **options), test)().pvalue for seed in range(reps)])
    assert np.isfinite(pvalues).all()
    return np.mean(pvalues < 0.05)


@pytest.mark.parametrize(
    ("test", "null", "alternative"),
    [
        ("overid_test", {"curve": np.sin}, {"curve": np.sin, "direct": 0.4}),
        ("exogeneity_test", {"curve": np.sin, "confounding": 0}, {"curve": np.sin}),
    ],
)
@pytest.mark.filterwarnings("ignore::fil_stats.LackOfFitWarning")
def test_size_and_power(test, null, alternative):
    assert rejections(test, 40, **null) <= 0.15
    assert rejections(test, 8, **alternative) >= 0.85


def test_size_and_power_of_the_linearity_test():
    def rate(shape, reps):
        design = fil.designs.curve(shape, 1000)
        return np.mean(
            [design.sample(s).fit(splits=1).linearity_test().pvalue < 0.05 for s in range(reps)]
        )

    assert rate("falling", 40) <= 0.15
    assert rate("abs", 5) == 1


@pytest.mark.filterwarnings("ignore::fil_stats.LackOfFitWarning")
def test_overid_with_too_many_instruments_to_test_one_by_one():
    assert rejections("overid_test", 10, width=150) <= 0.2
    assert rejections("overid_test", 4, width=150, direct=1.5) == 1


def test_a_test_that_does_not_apply_says_why():
    rng = np.random.default_rng(0)
    z, u = rng.normal(size=(2, 300))
    test = fil.NPIV(z + 2 * u, z + u, z).fit().overid_test()
    assert not test.applies
    assert "no more instruments than treatments" in str(test)


@pytest.mark.filterwarnings("ignore::fil_stats.WeakInstrumentWarning")
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("strength", [0.0, 0.1, 1.0])
def test_anderson_rubin_inverts_the_textbook_f_test(strength, seed):
    rng = np.random.default_rng(seed)
    n, width = 200, 1 + seed % 3
    z, w, u = rng.normal(size=(n, width)), rng.normal(size=n), rng.normal(size=n)
    x = 10 * (strength * z.sum(axis=1) + u + w + 0.5 * rng.normal(size=n))
    y = 0.2 * x + u
    model = fil.NPIV(y, x, z, w, kernel="linear", learner="linear")
    found = model.fit(folds=1, cov_type="nonrobust").anderson_rubin(0.1)

    def pvalue(effect):
        short, long = (np.c_[np.ones(n), w, z[:, :count]] for count in (0, width))
        restricted, full = (np.linalg.lstsq(each, y - effect * x)[1][0] for each in (short, long))
        return stats.f.sf((restricted / full - 1) * (n - 2 - width) / width, width, n - 2 - width)

    assert found.pvalue == pytest.approx(pvalue(0), abs=1e-8)
    for effect in 0.2 + 0.1 * np.tan(np.linspace(-1.56, 1.56, 61)):
        assert found.contains(effect) == (pvalue(effect) > 0.1)
    for end in filter(np.isfinite, np.ravel(found.intervals)):
        assert pvalue(end) == pytest.approx(0.1, abs=1e-6)
