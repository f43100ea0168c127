from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from sklearn.linear_model import BayesianRidge

from fil_stats._learners import Task
from fil_stats._learners.columns import FeatureScaler
from fil_stats._learners.cross_products import design_effect, implicit_products, stored_products
from fil_stats._learners.solvers import ridge


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array])
def test_linear_is_weighted_partial_least_squares(rng, fit, kind):
    n = 20_000
    z = rng.standard_normal((n, 4)) * (rng.random((n, 4)) < 0.03)
    controls = rng.standard_normal((n, 2)) + z[:, :2]
    controls -= controls.mean(axis=0)
    targets, weights = z[:, :2] + controls + rng.standard_normal((n, 2)), rng.random(n)
    root = np.sqrt(weights)[:, None]
    design = np.column_stack([z, controls, np.ones(n)])
    expected = z @ np.linalg.lstsq(design * root, targets * root)[0][:4]
    redundant = kind(np.column_stack([z, z[:, 0] + z[:, 1], np.full(n, 3.0)]))
    task = Task(redundant, np.arange(n), targets, 0, weights, controls=controls)
    found = fit("linear", task).predict(redundant, task.rows)
    np.testing.assert_allclose(found - found[0], expected - expected[0], atol=1e-10)


def test_linear_refuses_too_many_columns(fit):
    task = Task(sparse.csr_array((10, 5001)), np.arange(10), np.ones((10, 1)), 0)
    with pytest.raises(ValueError, match="at most 5,000"):
        fit("linear", task)


def test_ridge_is_close_to_bayesian_ridge(rng, make_task, fit, unseen):
    z = rng.standard_normal((500, 80))
    task = make_task(z, z.sum(axis=1) / 12, 300)
    z = (z - z[:300].mean(axis=0)) / z[:300].std(axis=0)
    expected = BayesianRidge().fit(z[:300], task.targets[:, 0]).predict(z[300:])
    np.testing.assert_allclose(unseen(fit("ridge", task), task)[:, 0], expected, atol=0.2)


def test_moments_without_a_matrix_agree_with_stored_ones(rng, make_task):
    z = rng.standard_normal((400, 60))
    task = make_task(
        z, z.sum(axis=1) / 8, 400, weights=rng.random(400), controls=rng.standard_normal((400, 3))
    )
    scaler, folds = FeatureScaler.fit(z, task.rows), np.arange(400) % 3
    pairs = zip(
        stored_products(scaler, task, folds), implicit_products(scaler, task, folds), strict=True
    )
    for stored, implicit in pairs:
        np.testing.assert_allclose(implicit.gram.times(np.eye(60)), stored.gram.matrix, atol=1e-9)
        np.testing.assert_allclose(implicit.cross, stored.cross, atol=1e-9)
        np.testing.assert_allclose(implicit.squares, stored.squares, atol=1e-9)
        assert np.corrcoef(ridge(implicit)[:, 0], ridge(stored)[:, 0])[0, 1] > 0.99


@pytest.mark.parametrize("width", [140, 1500])
def test_lasso_finds_a_few_columns_beside_controls(rng, make_task, fit, missed, width):
    z, controls = rng.standard_normal((600, width)), rng.standard_normal((200, 60))
    signal = z[:, 5] - z[:, 70]
    task = make_task(z, signal, 200, controls=controls - controls.mean(axis=0))
    assert missed(fit("lasso", task), task, signal) < 0.1


@pytest.mark.parametrize("learner", ["ridge", "lasso", "auto"])
@pytest.mark.parametrize("width", [1, 30, 700])
def test_noise_is_shrunk_but_keeps_a_direction(rng, make_task, fit, unseen, learner, width):
    task = make_task(rng.standard_normal((600, width)), np.zeros(600), 400)
    assert 0 < unseen(fit(learner, task), task)[:, 0].std() < 0.25


def test_copied_rows_count_once_when_clustered(rng, make_task, fit, unseen):
    z = rng.standard_normal((400, 50))
    task = make_task(z, z.sum(axis=1) / 10, 200)
    source = np.repeat(task.rows, 10)
    copied = replace(task, rows=source, targets=task.targets[source], groups=source)
    assert design_effect(FeatureScaler.fit(z, source), copied) == pytest.approx(10)
    np.testing.assert_allclose(
        unseen(fit("ridge", copied), task)[:, 0], unseen(fit("ridge", task), task)[:, 0], atol=0.2
    )
