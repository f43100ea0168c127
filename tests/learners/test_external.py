import threading
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import sparse
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from fil_stats._base.runtime import Runtime
from fil_stats._learners import MLP, resolve_learner


@pytest.fixture
def task(rng, make_task):
    z = rng.standard_normal((900, 3))
    return make_task(z, 3 * np.sign(z[:, 0] * z[:, 1]) + z[:, 0], 600)


class Mean:
    def fit(self, features, target):
        self.mean = target.mean()

    def predict(self, features):
        return np.full(features.shape[0], self.mean)


@pytest.mark.parametrize(
    "regressor", [LinearRegression(), make_pipeline(StandardScaler(), LinearRegression())]
)
def test_weights_reach_a_copy_of_the_regressor(regressor, rng, task, fit, unseen):
    task = replace(task, weights=rng.random(600))
    np.testing.assert_allclose(
        unseen(fit(regressor, task), task), unseen(fit("linear", task), task), atol=1e-10
    )
    assert not hasattr(regressor, "n_features_in_")


def test_a_serial_learner_gets_sparse_rows_on_the_main_thread(task, unseen):
    class Serial(Mean):
        serial = True

        def fit(self, features, target):
            assert threading.current_thread() is threading.main_thread()
            assert sparse.issparse(features)
            super().fit(features, target)

    task = replace(task, features=sparse.csr_array(task.features))
    predictor, _ = resolve_learner(Serial()).fit([task, task], Runtime(threads=2))
    np.testing.assert_allclose(unseen(predictor, task)[0], task.targets.mean(axis=0))


def test_a_list_keeps_the_best(task, fit, unseen):
    boosting = HistGradientBoostingRegressor(max_iter=20, learning_rate=0.3, max_leaf_nodes=8)
    predictor = fit(["ridge", boosting, "ridge"], task)
    assert list(predictor.scores) == ["ridge", "HistGradientBoostingRegressor", "ridge (3)"]
    assert predictor.name == predictor.learner.name == "HistGradientBoostingRegressor"
    np.testing.assert_array_equal(unseen(predictor, task), unseen(fit(boosting, task), task))


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ({"fit": lambda self, z, x: 1 / 0}, "ZeroDivisionError"),
        ({"predict": lambda self, z: np.full(len(z), np.nan)}, "NaN"),
        ({"predict": lambda self, z: np.zeros((len(z), 2))}, "shape"),
        ({"predict": lambda self, z: None}, "shape"),
    ],
)
def test_misbehaviour_names_the_learner(method, message, task, fit, unseen):
    with pytest.raises(ValueError, match=f"learner 'Broken'.*{message}"):
        unseen(fit(type("Broken", (Mean,), method)(), task), task)


@pytest.mark.parametrize(
    ("spec", "error", "message"),
    [
        ("ridg", ValueError, "Did you mean 'ridge'"),
        ([], ValueError, "empty list"),
        (["ridge", 3], TypeError, "learner is 3"),
        (LinearRegression, TypeError, r"LinearRegression\(\)"),
        (MLP, TypeError, r"MLP\(\)"),
        (LogisticRegression(), TypeError, "classifier"),
        (torch.nn.Tanh(), TypeError, "returns a new torch.nn.Module"),
        (lambda: None, TypeError, "two arguments"),
    ],
)
def test_bad_learners_are_refused_at_once(spec, error, message):
    with pytest.raises(error, match=message):
        resolve_learner(spec)
