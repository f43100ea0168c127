"""The default method on awkward data: what must not change the fit, and what must be flagged."""

import random
import signal
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from threadpoolctl import threadpool_info

import fil_stats as fil
from fil_stats._first_stage import repeats
from fil_stats._learners.linear import Linear

GRID = np.linspace(-2, 2, 9)


def simulate(n=800, width=2, seed=0):
    rng = np.random.default_rng(seed)
    z, u = rng.uniform(-3, 3, (n, width)), rng.normal(size=n)
    x = z[:, 0] + u
    return np.sin(x) + u + 0.3 * rng.normal(size=n), x, z


def table(results, grid=GRID):
    return results.get_prediction(grid).summary_frame().to_numpy()


def test_recovers_a_curve_that_regression_misses():
    y, x, z = simulate(4000)
    results = fil.NPIV(y, x, z).fit()
    assert np.abs(results.predict(GRID) - np.sin(GRID)).max() < 0.25
    assert results.params.iloc[0] == pytest.approx(np.cos(x).mean(), abs=3 * results.bse.iloc[0])
    assert abs(np.polyfit(x, y, 1)[0] - np.cos(x).mean()) > 5 * results.bse.iloc[0]


@pytest.mark.parametrize("design", ["falling", "abs", "growing_noise", "clustered"])
def test_intervals_cover(design):
    covered = []
    for seed in range(25):
        sample = fil.designs._names.as_design(design).sample(seed)
        points = sample.test_treatment[:100]
        lower, upper = sample.fit(splits=1).get_prediction(points).conf_int(0.1).T
        covered.append(np.mean((lower <= sample.truth(points)) & (sample.truth(points) <= upper)))
    assert 0.8 < np.mean(covered) < 0.995


@pytest.mark.parametrize(("factor", "shift"), [(1e6, 0), (1e-6, 0), (1, 1e6)])
@pytest.mark.parametrize("changed", ["y", "x", "z"])
def test_units_do_not_matter(changed, factor, shift):
    y, x, z = simulate()
    expected = table(fil.NPIV(y, x, z).fit())
    data = {"y": y, "x": x, "z": z}
    data[changed] = data[changed] * factor + shift
    found = table(fil.NPIV(*data.values()).fit(), GRID * factor + shift if changed == "x" else GRID)
    if changed == "y":
        found = (found - shift * np.array([1, 0, 1, 1])) / factor
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_redundant_columns_change_nothing():
    y, x, z = simulate()
    level = np.arange(800) % 3
    dummies = np.eye(3)[level]
    plain = fil.NPIV(y + level, x, z, dummies[:, :2]).fit()
    padded = fil.NPIV(y + level, x, np.c_[z, z @ [1, 2], z[:, 0]], dummies).fit()
    np.testing.assert_allclose(table(padded), table(plain), atol=1e-8)
    assert padded.first_stage.f_statistic == pytest.approx(plain.first_stage.f_statistic)
    assert padded.overid_test().statistic == pytest.approx(plain.overid_test().statistic)


def test_a_level_seen_once_barely_matters():
    y, x, z = simulate()
    plain = fil.NPIV(y[1:], x[1:], z[1:]).fit()
    with pytest.warns(fil.MissingDataWarning, match="Dropped 1 row"):
        marked = fil.NPIV(y + 100 * (np.arange(800) == 0), x, z, np.arange(800) == 0).fit()
    assert marked.params.iloc[0] == pytest.approx(plain.params.iloc[0], abs=plain.bse.iloc[0] / 2)
    assert marked.bse.iloc[0] == pytest.approx(plain.bse.iloc[0], rel=0.2)


def test_sparse_instruments_give_the_dense_fit():
    y, x, z = simulate(width=8)
    dense, packed = (
        fil.NPIV(y, x, each, learner="ridge").fit() for each in (z, sparse.csr_array(z))
    )
    np.testing.assert_allclose(table(packed), table(dense), atol=1e-6)


def test_copied_rows_clustered_on_their_source_give_the_original_intervals():
    y, x, z = simulate(500)
    original = table(fil.NPIV(y, x, z).fit())
    source = np.repeat(np.arange(500), 10)
    copied = table(fil.NPIV(y[source], x[source], z[source]).fit(cov_type="cluster", groups=source))
    assert np.abs((copied[:, 0] - original[:, 0]) / original[:, 1]).max() < 0.5
    np.testing.assert_allclose(copied[:, 1], original[:, 1], rtol=0.15)


def test_no_cluster_and_no_row_helps_to_predict_itself():
    class Spy:
        def fit(self, features, targets):
            self.groups, self.mean = set(features[:, 1]), targets.mean(axis=0)
            return self

        def predict(self, features):
            assert not self.groups & set(features[:, 1])
            return np.add.outer(features[:, 0], self.mean)

    y, x, z = simulate(400)
    groups = np.arange(400) // 8
    model = fil.NPIV(y, x, np.c_[z[:, 0], groups], learner=Spy())
    assert not model.fit(folds=3, cov_type="cluster", groups=groups).first_stage.is_weak


def test_few_clusters_warn_and_widen():
    y, x, z = simulate()
    with pytest.warns(fil.FilStatsWarning, match="few clusters"):
        results = fil.NPIV(y, x, z).fit(cov_type="cluster", groups=np.arange(800) % 4)
    assert results.df_resid == 3
    assert np.diff(results.conf_int().iloc[0])[0] > 6 * results.bse.iloc[0]


def test_sorted_rows_fit_as_well_as_shuffled_ones():
    y, x, z = simulate(2000)
    order = np.argsort(x)
    shuffled, ordered = (table(fil.NPIV(y[i], x[i], z[i]).fit()) for i in (slice(None), order))
    assert np.abs((ordered[:, 0] - shuffled[:, 0]) / shuffled[:, 1]).max() < 0.75


def test_weights():
    y, x, z = simulate()
    weights = np.random.default_rng(1).uniform(0.5, 2, 800)
    weighted = table(fil.NPIV(y, x, z, weights=weights).fit())
    rescaled = table(fil.NPIV(y, x, z, weights=1e5 * weights).fit())
    np.testing.assert_allclose(rescaled, weighted, atol=1e-7)
    padded = [np.concatenate([each, each[:50] + 1]) for each in (y, x, z)]
    zeros = table(fil.NPIV(*padded, weights=np.r_[weights, np.zeros(50)]).fit())
    np.testing.assert_allclose(zeros, weighted, atol=1e-7)


@pytest.mark.filterwarnings("ignore::fil_stats.LackOfFitWarning")
def test_weights_undo_sampling_on_the_outcome():
    rng = np.random.default_rng(0)
    z, u = rng.normal(size=(2, 20_000))
    x = z + u
    chance = np.where(u * z > 0, 1.0, 0.3)
    kept = rng.random(20_000) < chance
    data = (x + u)[kept], x[kept], z[kept]
    weighted = fil.NPIV(*data, weights=1 / chance[kept], kernel="linear").fit()
    assert weighted.params.iloc[0] == pytest.approx(1, abs=3 * weighted.bse.iloc[0])
    assert fil.NPIV(*data, kernel="linear").fit().params.iloc[0] > 1.15


def test_a_two_valued_treatment_gives_a_contrast():
    rng = np.random.default_rng(0)
    z, u = rng.normal(size=(2, 3000))
    x = np.where(z + u > 0, 7.0, 2.0)
    results = fil.NPIV(0.4 * x + u, x, z).fit()
    assert results.params.iloc[0] == pytest.approx(2, abs=3 * results.bse.iloc[0])
    assert results.contrast(2, 7).predicted_mean[0] == pytest.approx(results.params.iloc[0])
    assert results.contrast(2, 7).se_mean[0] == pytest.approx(results.bse.iloc[0])
    with pytest.raises(ValueError, match="two values"):
        results.get_prediction([2.0], derivative=True)


@pytest.mark.parametrize(
    "coarsen",
    [lambda v: np.maximum(v - 1.8, 0), lambda v: np.clip(v.round(), -1, 1), np.exp],
    ids=["mostly zeros", "three integers", "heavy tail"],
)
def test_lumpy_treatments_get_a_finite_and_correct_fit(coarsen):
    rng = np.random.default_rng(0)
    z, u = rng.normal(size=(2, 3000))
    x = coarsen(z + u)
    results = fil.NPIV(x + u, x, z).fit()
    assert np.isfinite(table(results, np.unique(x)[::50])).all()
    assert results.params.iloc[0] == pytest.approx(1, abs=3 * results.bse.iloc[0])


def test_a_two_valued_instrument_identifies_a_slope_not_a_shape():
    rng = np.random.default_rng(0)
    z, u = rng.integers(2, size=2000), rng.normal(size=2000)
    results = fil.NPIV(z + 2 * u, z + u, z).fit()
    assert results.first_stage.n_directions == 1
    assert "a slope, not a shape" in " ".join(str(results.summary()).split())
    assert not results.linearity_test().applies


@pytest.mark.filterwarnings("ignore::fil_stats.LackOfFitWarning")
def test_an_instrument_equal_to_the_treatment_is_ordinary_regression():
    y, x, _ = simulate()
    with pytest.warns(fil.FilStatsWarning, match="regression"):
        results = fil.NPIV(y, x, x, kernel="linear").fit()
    assert results.params.iloc[0] == pytest.approx(np.polyfit(x, y, 1)[0], rel=1e-4)


def test_an_outcome_without_noise():
    _, x, z = simulate()
    np.testing.assert_allclose(
        fil.NPIV(3 * x + 1, x, z).fit().predict(GRID), 3 * GRID + 1, atol=1e-4
    )


@pytest.mark.parametrize("trend", ["linear", "constant", "none"])
@pytest.mark.parametrize("kernel", [None, fil.Matern(2.5), [fil.RBF(1.5, 1.0), "linear"]], ids=str)
def test_every_kernel_and_trend_finds_the_curve(kernel, trend):
    y, x, z = simulate(2000)
    results = fil.NPIV(y, x, z, kernel=kernel, trend=trend).fit()
    assert np.abs(results.predict(GRID) - np.sin(GRID)).max() < 0.4
    assert results.model_weights["weight"].sum() == pytest.approx(1)


@pytest.mark.parametrize("trend", ["linear", "none"])
def test_a_polynomial_kernel_finds_a_polynomial(trend):
    y, x, z = simulate(2000)
    results = fil.NPIV(y - np.sin(x) + x**3 - x, x, z, kernel=fil.Polynomial(4), trend=trend).fit()
    assert np.abs(results.predict(GRID) - (GRID**3 - GRID)).max() < 0.2


def test_several_treatments():
    sample = fil.designs.two_treatments().sample(0)
    results = sample.fit()
    assert np.all(np.abs(results.params - sample.average_effect) < 3 * results.bse)
    with pytest.raises(ValueError, match="name one of the treatments"):
        results.get_prediction(sample.test_treatment, derivative=True)


def test_a_learner_that_was_slow_once_is_not_given_many_splits(monkeypatch):
    fit, calls = Linear.fit, []

    def slow_at_first(self, tasks, runtime):
        calls.extend(tasks)
        return [replace(each, is_slow=len(calls) <= 2) for each in fit(self, tasks, runtime)]

    y, x, z = simulate(300, 60)
    monkeypatch.setattr(repeats, "_SEED_NOISE", 1e-3)
    assert fil.NPIV(y, x, z, learner="lasso").fit()._fit.estimate.first_stage.splits > 4
    monkeypatch.setattr(Linear, "fit", slow_at_first)
    assert fil.NPIV(y, x, z, learner="lasso").fit()._fit.estimate.first_stage.splits == 4


def test_no_splitting_with_a_flexible_learner_warns():
    with pytest.warns(fil.FilStatsWarning, match="folds=1"):
        assert not fil.NPIV(*simulate()).fit(folds=1).exogeneity_test().applies


def test_the_same_seed_gives_the_same_fit_and_leaves_global_state_alone():
    model = fil.NPIV(*simulate(width=6))
    first = table(model.fit(seed=3, n_jobs=1))
    state = random.getstate(), np.random.get_state()[1].tolist(), threadpool_info()  # noqa: NPY002
    np.testing.assert_allclose(table(model.fit(seed=3, n_jobs=2)), first, atol=1e-8)
    assert state == (random.getstate(), np.random.get_state()[1].tolist(), threadpool_info())  # noqa: NPY002
    assert not np.array_equal(table(model.fit(seed=4)), first)


@pytest.mark.parametrize(
    ("option", "value", "listed"),
    [
        ("method", "crosfit", "'crossfit', 'paper'"),
        ("cov_type", "HC3", "'robust', 'nonrobust', 'cluster'"),
        ("progress", "yes", "'auto', True and False"),
        ("folds", 0, "at least 1"),
        ("folds", 500, "too few rows"),
        ("cov_type", "cluster", "needs groups"),
        ("groups", np.arange(800), "cov_type='cluster'"),
    ],
)
def test_bad_fit_options_say_what_is_allowed(option, value, listed):
    with pytest.raises(ValueError, match=listed):
        fil.NPIV(*simulate()).fit(**{option: value})


@pytest.mark.parametrize(
    ("option", "value"), [("kernel", "rbf"), ("trend", "lin"), ("learner", "x")]
)
def test_bad_model_options_list_the_choices(option, value):
    with pytest.raises(ValueError, match=r"choices are.*'linear'"):
        fil.NPIV(*simulate(), **{option: value})


def test_progress_bars_show_only_when_asked(capsys):
    model = fil.NPIV(*simulate())
    model.fit().summary()
    assert not capsys.readouterr().err
    results, shown = model.fit(progress=True), capsys.readouterr().err
    assert "Fit" in shown
    assert "splits" in shown
    results.summary()
    assert "Summary" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="needs an interval timer")
@pytest.mark.parametrize("in_summary", [False, True])
def test_an_interrupt_stops_the_work_and_restores_the_threads(in_summary):
    model = fil.NPIV(*simulate(100_000))
    work = model.fit(n_jobs=1).summary if in_summary else lambda: model.fit(n_jobs=1)
    before = threadpool_info()
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, 0.005)
    try:
        with pytest.raises(KeyboardInterrupt):
            work()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
    assert threadpool_info() == before
