"""The study's bookkeeping, checked with a fitter whose coverage is known from theory."""

import warnings
from functools import partialmethod
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.stats import binomtest, chi2, norm

from fil_stats import designs
from fil_stats._base.warnings import WeakInstrumentWarning
from fil_stats.designs._study import coverage_study


class Shifted:
    """The true curve plus one N(0, 0.1²) shift, with a stated deviation of ``claimed``."""

    def __init__(self, sample, *, seed, n_jobs, progress, claimed=0.1, has_uncertainty=True):
        assert (n_jobs, progress) == (1, False)
        warnings.warn("weak", WeakInstrumentWarning, stacklevel=2)
        self.sample, self.claimed, self.has_uncertainty = sample, claimed, has_uncertainty
        self.shift = 0.1 * np.random.default_rng(seed).standard_normal()
        self.first_stage = SimpleNamespace(is_weak=True, scores=pd.Series([0.4, 0.2]))

    def predict(self, new, modifiers):
        return self.sample.truth(new, modifiers) + self.shift

    def limits(self, center, alpha):
        return center[:, None] + self.claimed * norm.ppf([alpha / 2, 1 - alpha / 2])

    def get_prediction(self, new, modifiers):
        def limits(alpha):
            return self.limits(self.predict(new, modifiers), alpha)

        return SimpleNamespace(conf_int=limits, uniform_band=limits)

    def credible_ball(self, new, alpha, modifiers):
        center, squared = self.predict(new, modifiers), self.claimed**2 * chi2.isf(alpha, 1)
        return SimpleNamespace(
            squared_radius=squared, contains=lambda f: np.mean((f - center) ** 2) <= squared
        )

    def conf_int(self, alpha):
        controls = [99.0]
        return pd.DataFrame(
            self.limits(np.r_[self.sample.average_effect + self.shift, controls], alpha)
        )


@pytest.fixture(autouse=True)
def fake_fit(monkeypatch):
    monkeypatch.setattr(designs.Sample, "fit", partialmethod(Shifted))


def study(design="sin", reps=6, **options):
    return coverage_study(design, reps, **{"n_jobs": 1} | options)


@pytest.mark.parametrize("claimed", [0.1, 0.05])
def test_coverage_is_what_theory_says(claimed):
    table = study(designs.curve("sin", n=20), 300, claimed=claimed).table
    reach = claimed * norm.ppf(0.95)
    expected = 2 * norm.cdf(reach / 0.1) - 1
    for kind in ("interval", "band", "ball", "effect"):
        mean, se = table.loc[f"{kind}_coverage", ["mean", "se"]]
        assert abs(mean - expected) < 3 * se
    assert_allclose(table.loc["error", "mean"], 0.01, rtol=0.25)
    assert_allclose(table.loc[["interval_width", "squared_radius"], "mean"], [2 * reach, reach**2])


def test_yes_or_no_measures_get_wilson_intervals():
    result = study(reps=20)
    for measure, name in (("ball_coverage", "ball_coverage_90"), ("weak", "weak")):
        expected = binomtest(int(result.replications[name].sum()), 20).proportion_ci(
            method="wilson"
        )
        assert_allclose(result.table.loc[measure, ["lower", "upper"]], expected)


def test_replications_do_not_depend_on_their_number_or_the_backend():
    def rows(**options):
        return study(**options).replications.drop(columns="seconds")

    serial = rows()
    with parallel_config(backend="threading", n_jobs=2):
        pd.testing.assert_frame_equal(rows(reps=9, n_jobs=None).iloc[:6], serial)
    assert serial["error"].is_unique
    assert set(serial["error"]).isdisjoint(rows(seed=1)["error"])


def test_other_levels_come_from_the_same_run():
    result = study(alpha=0.32)
    assert "Nominal level 68%" in repr(result)
    assert_allclose(result.summary(0.05).loc["interval_width", "mean"], 0.392, rtol=1e-3)
    with pytest.raises(ValueError, match=r"recorded 0.5, 0.32, 0.2"):
        result.summary(0.03)


@pytest.mark.parametrize("name", ["step", "demand", "two_treatments", "binary_treatment"])
def test_every_kind_of_design_gives_a_finite_table(name):
    table = study(name, 2).table
    assert np.isfinite(table.to_numpy()).all()
    assert ("effect_coverage" in table.index) == (name != "step")


def test_a_point_estimate_records_only_its_error():
    result = study(has_uncertainty=False)
    assert list(result.table.index) == ["error", "seconds"]
    with pytest.raises(ValueError, match="no uncertainty"):
        result.plot()


def test_the_plot_shows_the_table():
    result = study()
    line = result.plot(Figure().subplots()).lines[0]
    expected = [result.summary(1 - x).loc["interval_coverage", "mean"] for x in line.get_xdata()]
    assert_allclose(line.get_ydata(), expected)


@pytest.mark.parametrize(
    "options", [{"reps": 1}, {"alpha": 90}, {"n_jobs": 0}, {"progress": "yes"}, {"n": 500}]
)
def test_bad_arguments_are_named(options):
    with pytest.raises((ValueError, TypeError), match=f"^{next(iter(options))} "):
        study(**options)
