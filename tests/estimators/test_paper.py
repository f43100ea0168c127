"""The paper's estimator against its formulas, written out with n x n matrices."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist
from scipy.special import softmax

import fil_stats as fil
from fil_stats._estimators.paper import fixed_kernel
from fil_stats._estimators.paper import plain as paper


def gram(kernel, a, b, x):
    if isinstance(kernel, fil.Polynomial):
        a, b = ((each - x.mean(axis=0)) / x.std(axis=0) for each in (a, b))
        return kernel.variance * (1 + a @ b.T) ** kernel.degree
    r = cdist(a / kernel.lengthscale, b / kernel.lengthscale)
    if isinstance(kernel, fil.RBF):
        return kernel.variance * np.exp(-(r**2) / 2)
    s = np.sqrt(2 * kernel.nu) * r
    return kernel.variance * {0.5: 1, 1.5: 1 + s, 2.5: 1 + s + s**2 / 3}[kernel.nu] * np.exp(-s)


def dense(phi, nu, noise, y, kxx, ksx, kss):
    projection = phi @ np.linalg.solve(phi.T @ phi + nu * np.eye(phi.shape[1]), phi.T)
    identity = np.eye(len(y))
    weight = np.linalg.solve(noise * identity + projection @ kxx, projection)
    log_determinant = np.linalg.slogdet(identity + projection @ kxx / noise)[1]
    return ksx @ weight @ y, kss - ksx @ weight @ ksx.T, -(y @ weight @ y + log_determinant) / 2


def leave_one_out(phi, y):
    errors = []
    for i in range(len(y)):
        rest, kept = np.delete(phi, i, axis=0), np.delete(y, i)
        ridge = np.linalg.solve(rest.T @ rest + 0.2 * np.eye(phi.shape[1]), rest.T @ kept)
        errors.append(y[i] - phi[i] @ ridge)
    return np.mean(np.square(errors))


@pytest.fixture
def fit_and_spy(monkeypatch):
    """Fit through the public interface, and keep the learned instruments."""
    seen = []
    learn = paper.learn_on_first_half
    monkeypatch.setattr(paper, "learn_on_first_half", lambda *a: seen.append(learn(*a)) or seen[-1])

    def fit(*data, fitting=(), **options):
        model = fil.NPIV(*data, learner="ridge", **options)
        return model.fit(method="paper", **dict(fitting)), seen[-1]

    return fit


def simulate(rng, n, d, width=5):
    z, u = rng.normal(size=(n, width)), rng.normal(size=n)
    x = 1.5 * z[:, :d] + u[:, None] + 0.2 * rng.normal(size=(n, d))
    return np.sin(x).sum(axis=1) + u, x, z


def covariance_at(results, points):
    posterior, rows = results._fit.estimate.posterior, results._analysis.rows
    return posterior.covariance(posterior.values(rows.locate(points, None, None)))


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(
    ("family", "tolerance"), [("rbf", 1e-6), ("polynomial", 1e-6), ("matern", 2e-3)]
)
def test_posterior_matches_the_dense_formulas(fit_and_spy, seed, family, tolerance):
    rng = np.random.default_rng(seed)
    n, d = int(rng.integers(120, 400)), int(rng.integers(1, 4))
    y, x, z = simulate(rng, n, d, width=int(rng.integers(3, 12)))
    lengthscale, variance = tuple(rng.uniform(1.5, 4, d)), rng.uniform(0.3, 3)
    kernel = {
        "rbf": fil.RBF(lengthscale, variance),
        "polynomial": fil.Polynomial(1 + seed % 3, variance),
        "matern": fil.Matern((0.5, 1.5, 2.5)[seed % 3], lengthscale, variance),
    }[family]
    results, halves = fit_and_spy(y, x, z, kernel=kernel)

    rows, new = halves.diagnostics.rows, x[:25] + 0.3 * rng.normal(size=(25, d))
    phi = np.column_stack([halves.draws[0], halves.outcome / np.sqrt(variance)])
    grams = (gram(kernel, a, b, x) for a, b in [(x[rows], x[rows]), (new, x[rows]), (new, new)])
    mean, covariance, log_likelihood = dense(phi, 0.2, leave_one_out(phi, y[rows]), y[rows], *grams)

    prediction = results.get_prediction(new)
    np.testing.assert_allclose(results.predict(new), mean, atol=tolerance)
    np.testing.assert_allclose(prediction.predicted_mean, mean, atol=tolerance)
    np.testing.assert_allclose(prediction.se_mean**2, np.diag(covariance), atol=tolerance)
    assert results.log_marginal_likelihood == pytest.approx(log_likelihood, abs=10 * tolerance)
    if family != "matern":
        assert results.log_marginal_likelihood == pytest.approx(log_likelihood, abs=tolerance)
        np.testing.assert_allclose(covariance_at(results, new), covariance, atol=tolerance)


def test_the_grid_is_averaged_with_the_papers_priors(fit_and_spy):
    y, x, z = simulate(np.random.default_rng(0), 300, 1)
    results, halves = fit_and_spy(y, x, z)
    rows, new = halves.diagnostics.rows, np.linspace(-3, 3, 7)[:, None]
    standard = ((y - y.mean()) / y.std())[rows]
    lengthscales = np.unique(results.model_weights["lengthscale"])
    assert lengthscales / np.median(np.abs(x - x.T)) == pytest.approx([0.5, 1, 1.5], rel=0.02)

    means, scores = [], []
    for multiple, lengthscale, draws in zip([0.5, 1, 1.5], lengthscales, halves.draws, strict=True):
        noise = leave_one_out(np.column_stack([draws, halves.outcome / y.std()]), standard)
        for sigma in np.arange(0.5, 3.1, 0.5):
            kernel = fil.RBF(lengthscale, sigma**2)
            phi = np.column_stack([sigma * draws, halves.outcome / y.std()])
            pairs = [(x[rows], x[rows]), (new, x[rows]), (new, new)]
            grams = (gram(kernel, a, b, x) for a, b in pairs)
            mean, _, score = dense(phi, 0.2 * max(1, sigma**2), noise, standard, *grams)
            means.append(y.mean() + y.std() * mean)
            scores.append(score + np.log(multiple) - multiple - 3 * np.log(sigma) - 2 / sigma)
    np.testing.assert_allclose(results.predict(new), softmax(scores) @ means, atol=1e-6)

    selected, _ = fit_and_spy(y, x, z, fitting={"average": False})
    np.testing.assert_allclose(selected.predict(new), means[np.argmax(scores)], atol=1e-6)
    assert selected.model_weights["weight"].tolist()[:2] == [1, 0]


def test_predictions_are_truncated():
    class Wild:
        def fit(self, features, targets):
            self.shape = targets.shape[1:]
            return self

        def predict(self, features):
            return np.multiply.outer(1e9 * features[:, 0], np.ones(self.shape))

    y, x, z = simulate(np.random.default_rng(0), 400, 1)
    assert np.abs(fil.NPIV(y, x, z, learner=Wild()).fit(method="paper").predict(x)).max() < 10


@pytest.mark.parametrize("method", ["paper", "crossfit"])
def test_rows_without_an_outcome_strengthen_the_first_stage(method):
    rng = np.random.default_rng(1)
    z, u = rng.normal(size=(6200, 60)), rng.normal(size=6200)
    x = z.mean(axis=1) * 8 + u
    data = (x[:200] + u[:200], x[:200], z[:200])
    alone = fil.NPIV(*data, learner="ridge").fit(method=method)
    helped = fil.NPIV(*data, learner="ridge", first_stage_data=(z[200:], x[200:])).fit(
        method=method
    )
    assert helped.nobs == 200
    assert helped.first_stage.f_statistic > 1.5 * alone.first_stage.f_statistic


def test_controls_and_units():
    rng = np.random.default_rng(2)
    y, x, z = simulate(rng, 2000, 1)
    w = rng.normal(size=2000) + z[:, 0]
    results = fil.NPIV(y + 3 * w, x, z, w, learner="ridge").fit(method="paper")
    assert results.params.iloc[1] == pytest.approx(3, abs=3 * results.bse.iloc[1])
    scaled = fil.NPIV(1e6 + 1e3 * (y + 3 * w), x / 10, z, w, learner="ridge").fit(method="paper")
    np.testing.assert_allclose(scaled.params, results.params * [1e4, 1e3], rtol=1e-5)


def test_options_that_the_method_cannot_honour_are_refused():
    model = fil.NPIV(*simulate(np.random.default_rng(0), 100, 1))
    with pytest.raises(ValueError, match="independent rows"):
        model.fit(method="paper", cov_type="cluster", groups=np.arange(100) // 2)
    with pytest.raises(ValueError, match="halves"):
        model.fit(method="paper", folds=5)


def test_the_fixed_kernel_is_the_closed_form_on_the_second_halfs_instruments(monkeypatch):
    monkeypatch.setattr(fixed_kernel, "_NUS", [2.0])
    monkeypatch.setattr(fixed_kernel, "_MEDIANS", [4])
    rng = np.random.default_rng(0)
    z, u = rng.normal(size=(180, 5)) * [1, 1, 10, 0.1, 1], rng.normal(size=180)
    x = (z[:, 0] + u)[:, None]
    y, kernel, at = np.sin(x[:, 0]) + u, fil.RBF(1.5, 1.0), np.linspace(-2, 2, 5)[:, None]
    results = fil.NPIV(y, x, z, kernel=kernel, learner="fixed_rbf").fit(method="paper")
    rows = results._fit.estimate.first_stage.rows
    y, x, z = y[rows], x[rows], z[rows]
    z = z / [4 * np.median(pdist(column[:, None])) for column in z.T]
    # With no more rows than centres, the features give the whole kernel.
    phi = np.linalg.cholesky(np.exp(-cdist(z, z, "sqeuclidean") / 2) * 0.2 / 2.0)
    grams = (gram(kernel, a, b, x) for a, b in ((x, x), (at, x), (at, at)))
    mean, covariance, _ = dense(phi, 0.2, leave_one_out(phi, y), y, *grams)
    found = results.get_prediction(at)
    np.testing.assert_allclose(found.predicted_mean, mean, atol=1e-3)
    np.testing.assert_allclose(found.se_mean, np.sqrt(np.diag(covariance)), rtol=1e-3)
    assert "fixed_rbf" in results.summary().as_text()


@pytest.mark.parametrize(
    ("options", "method"),
    [
        ({"learner": "fixed_rbf"}, "crossfit"),
        ({"learner": "fixed_rbf", "modifiers": np.arange(60.0)}, "paper"),
        ({"learner": ["ridge", "fixed_rbf"]}, "paper"),
    ],
)
def test_the_fixed_kernel_is_refused_where_it_would_be_ignored(options, method):
    with pytest.raises(ValueError, match=r"fixed_rbf.*'rbf'"):
        fil.NPIV(*np.random.default_rng(0).normal(size=(3, 60)), **options).fit(method=method)
