"""The default second stage against the same model solved with the full kernel matrix."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import fil_stats as fil
from fil_stats._estimators import default, reweighting
from fil_stats._moments import equation, iteration


@pytest.mark.parametrize("cov_type", ["robust", "nonrobust", "cluster"])
@pytest.mark.parametrize("trend", ["linear", "constant", "none"])
def test_matches_a_dense_gaussian_process(monkeypatch, trend, cov_type):
    rng = np.random.default_rng(0)
    n = 300
    z, w, u = rng.normal(size=(n, 2)), rng.normal(size=(n, 2)), rng.normal(size=n)
    x = 2 * z[:, 0] + u + w[:, 0]
    y = np.sin(x) + w @ [1, -1] + u * (1 + z[:, 1] ** 2) / 2
    variances = []
    solve = iteration.solve
    monkeypatch.setattr(iteration, "solve", lambda *a: variances.append(a[1]) or solve(*a))
    monkeypatch.setattr(reweighting, "SLOPE_PRIOR", 1e7)
    monkeypatch.setattr(reweighting, "widening", lambda *a: np.ones(1))
    monkeypatch.setattr(reweighting, "with_slope_errors", lambda posterior, *a: posterior)
    groups = np.arange(n) // 3 if cov_type == "cluster" else None
    model = fil.NPIV(y, x, z, w, kernel=fil.RBF(1.5, 2.0), trend=trend)
    results = model.fit(cov_type=cov_type, groups=groups)

    fit, new = results._analysis, np.linspace(-4, 4, 9)
    moments = np.hstack(
        [fit.estimate.first_stage.instruments, fit.rows.equation.projection.exogenous]
    )

    def kernel(a, b):
        return 2 * np.exp(-cdist(a[:, None], b[:, None], "sqeuclidean") / (2 * 1.5**2))

    def line(x, w):
        kept = {"linear": [0, 1, 2, 3], "constant": [0, 2, 3], "none": [2, 3]}[trend]
        return np.column_stack([np.ones(len(x)), x, w])[:, kept]

    # Universal kriging, with the moments as the observations.
    design, cross = moments.T @ line(x, w - w.mean(axis=0)), kernel(new, x) @ moments
    precision = np.linalg.inv(moments.T @ kernel(x, x) @ moments + variances[-1])
    spread = np.linalg.inv(design.T @ precision @ design)
    theta = spread @ design.T @ precision @ moments.T @ y
    loading = line(new, np.zeros((9, 2))) - cross @ precision @ design
    mean = cross @ precision @ moments.T @ y + loading @ theta
    covariance = kernel(new, new) - cross @ precision @ cross.T + loading @ spread @ loading.T

    prediction = results.get_prediction(new)
    np.testing.assert_allclose(prediction.predicted_mean, mean, atol=1e-6)
    np.testing.assert_allclose(prediction.se_mean**2, np.diag(covariance), atol=1e-6)
    np.testing.assert_allclose(results.params.iloc[1:], theta[-2:], atol=1e-6)
    np.testing.assert_allclose(results.cov_params().iloc[1:, 1:], spread[-2:, -2:], atol=1e-6)


@pytest.mark.filterwarnings("ignore::fil_stats.WeakInstrumentWarning")
def test_many_moments_do_not_pull_toward_ordinary_regression(monkeypatch):
    monkeypatch.setattr(equation, "FEW_INSTRUMENTS", 40)

    def mean_error():
        errors = []
        for seed in range(30):
            rng = np.random.default_rng(seed)
            z, u = rng.normal(size=(1000, 40)), rng.normal(size=1000)
            model = fil.NPIV(u, 0.11 * z.sum(axis=1) + u, z, kernel="linear", learner="linear")
            errors.append(model.fit().params.iloc[0])
        return np.mean(errors)

    plain = mean_error()
    fit = default.fit_reweighted
    monkeypatch.setattr(default, "fit_reweighted", lambda *parts, **_: fit(*parts, balances=True))
    assert abs(mean_error()) < plain / 2
