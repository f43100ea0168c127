"""The curve gets as fine as the data allow, and says so when it cannot."""

import numpy as np
import pytest

import fil_stats as fil
from fil_stats._estimators import default, pilot

GRID = np.linspace(-2.6, 2.6, 80)
CURVES = {
    "wave": lambda x: np.sin(4 * x),
    "bump": lambda x: x / 2 + 2 * np.exp(-16 * x**2),
    "step": lambda x: 1.0 * (x > 0.4),
}


def model(curve, seed=0, n=3000, width=1, **options):
    rng = np.random.default_rng(seed)
    z, (u, e) = rng.uniform(-3, 3, (n, width)), rng.normal(size=(2, n))
    x = z[:, 0] + 0.3 * u
    return fil.NPIV(curve(x) + 0.5 * u + 0.3 * e, x, z, **options)


def judge(results, curve):
    prediction, truth = results.get_prediction(GRID), curve(GRID)
    lower, upper = prediction.conf_int(0.1).T
    error = np.sqrt(np.mean((prediction.predicted_mean - truth) ** 2))
    return error, np.mean((lower < truth) & (truth < upper))


@pytest.mark.parametrize(("name", "width"), [("wave", 1), ("bump", 1), ("step", 1), ("wave", 8)])
def test_fine_detail_is_found_and_covered(name, width):
    curve = CURVES[name]
    error, coverage = np.mean(
        [judge(model(curve, seed, width=width).fit(), curve) for seed in range(3)], axis=0
    )
    assert error < 0.16
    assert coverage > 0.8


def test_the_resolution_follows_the_curve_and_the_rows():
    def resolution(curve, n):
        return model(curve, n=n, learner="ridge").fit()._fit.estimate.first_stage.resolution

    finest = resolution(CURVES["step"], 4000)
    assert resolution(CURVES["step"], 300) < finest / 2
    assert resolution(np.negative, 4000) < finest / 2


def test_intervals_widen_at_a_jump():
    fits = (model(CURVES["step"], seed).fit() for seed in range(5))
    errors = np.median([fit.get_prediction([-2.0, 0.4]).se_mean for fit in fits], axis=0)
    assert errors[1] > 2 * errors[0]


def test_a_skewed_treatment_gets_a_kernel_on_its_ranks():
    z, u, e = np.random.default_rng(0).normal(size=(3, 2000))
    x = np.exp(0.7 * z + 0.5 * u + 0.3 * e)
    results = fil.NPIV(np.log(x) + u, x, z).fit()
    weights = results.model_weights
    assert weights.weight[weights.kernel.str.contains(",")].sum() > 0.9
    assert results.params.iloc[0] == pytest.approx(np.mean(1 / x), abs=2.5 * results.bse.iloc[0])


def test_a_bend_that_confounding_hides_from_the_pilot_is_found():
    z, v, e = np.random.default_rng(0).normal(size=(3, 4000))
    x = z + v
    results = fil.NPIV(x**2 / 4 - (v**2 - 1) + e / 2, x, z).fit()
    assert abs(np.polyfit(x, results.fittedvalues + results.resid, 2)[0]) < 0.03
    assert np.polyfit(GRID, results.predict(GRID), 2)[0] == pytest.approx(0.25, abs=0.06)


@pytest.mark.parametrize("kernel", [fil.RBF(lengthscale=3), fil.Polynomial(2), "linear"])
def test_a_kernel_that_is_too_smooth_warns(kernel):
    with pytest.warns(fil.LackOfFitWarning, match="fits badly"):
        results = model(CURVES["wave"], kernel=kernel).fit()
    assert results.lack_of_fit_test().pvalue < 1e-6
    assert "fits badly" in " ".join(results.summary().as_text().split())


def test_two_stage_least_squares_cautions_without_a_warning():
    results = model(np.abs, kernel="linear", learner="linear").fit(folds=1)
    assert "may not be a line" in " ".join(results.summary().as_text().split())


def test_a_fit_that_starts_too_coarse_refines_itself(monkeypatch):
    def coarse(equation, refinements, _functions):
        found = pilot.choose_resolution(equation, 0)
        return type(found)(found.basis, 4 << refinements)

    monkeypatch.setattr(default, "choose_resolution", coarse)
    results = model(CURVES["wave"]).fit()
    assert results._fit.estimate.first_stage.resolution > 4
    assert judge(results, CURVES["wave"])[0] < 0.2


@pytest.mark.filterwarnings("ignore::fil_stats.LackOfFitWarning")
@pytest.mark.parametrize("learner", ["auto", "ridge"])
def test_a_line_that_fits_is_seldom_rejected(learner):
    fits = (model(np.negative, s, 400, kernel="linear", learner=learner).fit() for s in range(60))
    assert np.mean([fit.lack_of_fit_test().pvalue < 0.05 for fit in fits]) <= 0.1
