"""The paper's kernel scheme."""

import numpy as np
import pytest

import fil_stats as fil
from fil_stats._estimators.paper import minimax

GRID = np.linspace(-2, 2, 9)


def draw(n=1200, seed=0):
    rng = np.random.default_rng(seed)
    z, u, w = rng.normal(size=(3, n))
    x = 1.5 * z + u + 0.5 * w
    return np.sin(x) + 0.7 * w + u, x, z, w


@pytest.fixture(scope="module")
def results():
    return fil.NPIV(*draw(), learner="rbf").fit(method="minimax")


def test_it_finds_the_curve_and_the_controls(results):
    _, x, _, w = draw()
    assert np.mean((results.predict(GRID) - np.sin(GRID) - 0.7 * w.mean()) ** 2) < 0.06
    np.testing.assert_allclose(results.params, [np.cos(x).mean(), 0.7], atol=0.15)
    np.testing.assert_allclose(results.fittedvalues, results.predict(x, controls=w))


@pytest.mark.parametrize(
    "ask",
    [
        lambda r: r.bse,
        lambda r: r.pvalues,
        lambda r: r.conf_int(),
        lambda r: r.cov_params(),
        lambda r: r.model_weights,
        lambda r: r.get_prediction(GRID),
        lambda r: r.contrast(0, 1),
        lambda r: r.credible_ball(),
        lambda r: r.sample(),
        lambda r: r.check_coverage(),
    ],
)
def test_uncertainty_is_refused(results, ask):
    assert not results.has_uncertainty
    with pytest.raises(ValueError, match="point estimate"):
        ask(results)


def test_it_is_the_dense_closed_form_at_the_chosen_penalties(monkeypatch):
    seen, minimize = [], minimax._minimize
    monkeypatch.setattr(minimax, "_minimize", lambda *a: seen.append(a) or minimize(*a))
    y, x, z, _ = draw(300)
    weights = np.random.default_rng(1).uniform(0.5, 2, 300)
    model = fil.NPIV(y, x, z, weights=weights, kernel=fil.RBF(lengthscale=1.5), learner="rbf")
    results = model.fit(method="minimax")
    ((equation, phi, candidate, nu, offset),) = seen
    weighted, rows = phi * equation.weights[:, None], equation.points.inputs[:, 0]
    project = weighted @ np.linalg.solve(phi.T @ weighted + nu * np.eye(phi.shape[1]), weighted.T)
    kernel = np.exp(-0.5 * (np.r_[GRID, rows][:, None] - rows) ** 2 / 1.5**2)
    system = np.eye(len(rows)) / candidate.variances[0] + project @ kernel[len(GRID) :]
    dense = kernel[: len(GRID)] @ np.linalg.solve(system, project @ (equation.outcome - offset))
    np.testing.assert_allclose(results.predict(GRID), offset + dense, atol=1e-5)


def test_the_violation_sums_over_distinct_rows():
    rng = np.random.default_rng(0)
    instruments, residuals = rng.normal(size=(20, 3)), rng.normal(size=(20, 2))
    pairs = instruments @ instruments.T * (1 - np.eye(20))
    expected = np.diag(residuals.T @ pairs @ residuals)
    np.testing.assert_allclose(minimax.held_out_violation(instruments, residuals), expected)


def test_noise_in_the_violation_does_not_choose_a_wild_curve():
    for sample in map(fil.designs.curve("sigmoid", 600, 10).sample, range(6)):
        at = sample.test_treatment
        errors = sample.model(learner="ridge").fit(method="minimax").predict(at) - sample.truth(at)
        assert np.mean(errors**2) < sample.truth(at).var() / 2, "little better than a flat line"


def test_modifiers_are_refused():
    y, x, z, w = draw(100)
    with pytest.raises(ValueError, match="takes no modifiers"):
        fil.NPIV(y, x, z, modifiers=w).fit(method="minimax")


def test_summary_plots_and_files(results, tmp_path):
    from matplotlib.figure import Figure

    assert "point estimate" in results.summary().as_text()
    for kind in ("curve", "derivative"):
        assert results.plot(kind, ax=Figure().subplots()).lines
    results.save(tmp_path / "fit")
    np.testing.assert_allclose(fil.load(tmp_path / "fit").predict(GRID), results.predict(GRID))
