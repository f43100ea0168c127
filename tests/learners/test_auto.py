import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse

import fil_stats as fil
from fil_stats._learners import validation_statistic
from fil_stats._learners.auto import Auto
from fil_stats._learners.validation import assign_folds


def test_a_dense_index_gives_curved_targets_too(rng, make_task, fit, missed):
    z = rng.standard_normal((2000, 40))
    signal = z.sum(axis=1) / 4
    task = make_task(z, signal, 1000)
    predictor = fit("auto", task)
    assert predictor.name == "ridge index" == min(predictor.scores, key=predictor.scores.get)
    assert not any("mlp" in name for name in predictor.scores)
    assert missed(predictor, task, signal) < 0.03
    assert missed(predictor, task, np.cos(signal) * np.exp(-0.5), column=1) < 0.15


def test_products_among_many_columns(rng, make_task, fit, missed):
    z = rng.standard_normal((2500, 60))
    signal = z[:, 3] * z[:, 40] + 1.5 * np.abs(z[:, 9])
    task = make_task(z, signal, 1500)
    assert missed(fit("auto", task), task, signal) < 0.05


def test_without_torch_a_network_is_passed_over_aloud(rng, make_task, fit, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    z = rng.standard_normal((1000, 5))
    task = make_task(z, z[:, 0] * z[:, 1], 600)
    with pytest.warns(fil.FilStatsWarning, match="torch is not installed"):
        assert fit("auto", task).name.startswith("sieve")
    with pytest.raises(ImportError, match="'mlp' needs torch"):
        fit("mlp", task)


def test_a_product_of_dense_directions_needs_the_narrow_network(rng, make_task, fit, missed):
    z = rng.standard_normal((3000, 40))
    signal = z[:, :20].sum(axis=1) * z[:, 20:].sum(axis=1) / 12
    task = make_task(z, signal, 2000)
    predictor = fit("auto", task)
    assert predictor.name.startswith("narrow mlp")
    assert predictor.learner == Auto()
    assert missed(predictor, task, signal) < 0.15


@pytest.mark.parametrize("width", [1, 2])
def test_a_sharp_bump(rng, make_task, fit, missed, width):
    z = rng.uniform(0, 10, (2000, width))
    signal = 4 * np.exp(-4 * (z[:, 0] - 5) ** 2) + z[:, -1] / 5
    task = make_task(z, signal, 1000)
    assert missed(fit("auto", task), task, signal) < 0.05


def test_a_few_of_many_sparse_dummies(rng, make_task, fit, missed):
    z = sparse.csr_array((rng.random((1500, 1000)) < 0.03).astype(float))
    signal = 3 * z[:, :4].sum(axis=1)
    task = make_task(z, signal, 1000)
    predictor = fit("auto", task)
    assert predictor.name.startswith("lasso")
    assert missed(predictor, task, signal) < 0.1


def test_cheap_cases_import_neither_torch_nor_sklearn():
    script = """
import sys, numpy as np
from fil_stats._learners import Task, check_device, resolve_learner
from fil_stats._base.runtime import Runtime
check_device("auto"), check_device("cpu"), resolve_learner(["mlp", "cnn"])
rng = np.random.default_rng(0)
for z in rng.normal(size=(500, 1)), rng.normal(size=(500, 2)), rng.random((500, 9)) < 0.5:
    x = 3.0 * z[:, :1] * z[:, -1:] + rng.normal(size=(500, 2))
    resolve_learner("auto").fit([Task(z, np.arange(500), x, 0)], Runtime())
sys.exit("torch" in sys.modules or "sklearn" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_statistic_against_ridge_written_out(rng):
    phi, probes = rng.standard_normal((60, 3)), rng.standard_normal((60, 4))
    probes += phi[:, :1]
    folds, errors = np.arange(60) % 3, np.empty((60, 4))
    for held in (folds == fold for fold in range(3)):
        inputs = phi - phi[~held].mean(axis=0)
        gram = inputs[~held].T @ inputs[~held] + 0.2 * np.eye(3)
        fit = np.linalg.solve(gram, inputs[~held].T @ probes[~held])
        errors[held] = probes[held] - probes[~held].mean(axis=0) - inputs[held] @ fit
    expected = np.mean(errors[:, :3] ** 2) + np.mean(errors[:, 3] ** 2)
    assert validation_statistic(phi, probes, folds=folds) == pytest.approx(expected)


def test_inner_folds_keep_clusters_whole(rng):
    groups = rng.integers(0, 30, 500) * 7
    folds = assign_folds(500, groups, 4, seed=0)
    assert set(folds) == {0, 1, 2, 3}
    assert all(len(set(folds[groups == group])) == 1 for group in groups)


@pytest.mark.parametrize("learner", ["auto", ["linear", "rbf"]])
def test_a_control_far_out_at_a_few_rows_does_not_decide_the_contest(
    learner, rng, make_task, fit, missed
):
    z = rng.standard_normal((1500, 3))
    signal = 2 * np.abs(z[:, 0])
    controls = 1e-4 * rng.standard_normal((1000, 20))
    controls[np.arange(20), np.arange(20)] = 1.0
    task = make_task(z, signal, 1000, controls=controls)
    predictor = fit(learner, task)
    assert max(predictor.scores.values()) < 2
    assert missed(predictor, task, signal) < 0.1
