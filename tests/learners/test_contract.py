"""What every learner promises."""

import signal
import threading
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import sparse
from sklearn.ensemble import RandomForestRegressor

from fil_stats._base.runtime import Runtime, stop_if_cancelled
from fil_stats._learners import MLP, resolve_learner
from fil_stats._learners.parallel import side_by_side


def small_module(inputs, outputs):
    layers = torch.nn.Linear(inputs, 8), torch.nn.Dropout(0.1), torch.nn.Linear(8, outputs)
    return torch.nn.Sequential(*layers)


FOREST = RandomForestRegressor(5, min_samples_leaf=10)
LEARNERS = ["auto", "linear", "ridge", "lasso", "rbf", MLP(steps=40), small_module, FOREST]
every_learner = pytest.mark.parametrize("spec", LEARNERS, ids=lambda s: resolve_learner(s).name)


@pytest.fixture
def task(rng, make_task):
    z = rng.standard_normal((240, 6))
    z[:, 5] = z[:, 5] > 0
    return make_task(z, 2 * z[:, 0] + z[:, 1] ** 2, 180)


@every_learner
def test_units_and_other_rows_do_not_matter(spec, task, fit, unseen, missed):
    predictor = fit(spec, task)
    assert missed(predictor, task, 2 * task.features[:, 0] + task.features[:, 1] ** 2) < 0.6
    assert isinstance(predictor.is_slow, bool)
    moved = task.features * [1e6, 1e-6, 1, 1, 1, 7] + [0, 0, 1e6, 0, 0, -3]
    hidden = moved.copy()
    hidden[len(task.rows) :] = np.nan
    found = unseen(fit(spec, replace(task, features=hidden)), replace(task, features=moved))
    np.testing.assert_allclose(found, unseen(predictor, task), atol=1e-4)


@every_learner
def test_threads_change_nothing_and_state_is_left_as_found(spec, task, unseen):
    def state():
        legacy = np.random.get_state()  # noqa: NPY002
        torch_state = torch.get_rng_state().tolist(), torch.get_num_threads()
        return legacy[1].tolist(), legacy[2], torch_state, task.features.tolist()

    before, tasks = state(), [task, replace(task, seed=2)]
    one, two = (resolve_learner(spec).fit(tasks, Runtime(threads)) for threads in (1, 2))
    for a, b in zip(one, two, strict=True):
        np.testing.assert_array_equal(unseen(a, task), unseen(b, task))
    assert state() == before


@pytest.mark.parametrize("spec", ["auto", "ridge", "lasso", "rbf", MLP(steps=20)])
def test_sparse_features_give_the_dense_fit(spec, task, fit, unseen):
    thin = replace(task, features=sparse.csr_array(task.features))
    np.testing.assert_allclose(
        unseen(fit(spec, thin), thin), unseen(fit(spec, task), task), atol=1e-5
    )


@pytest.mark.parametrize(
    "spec", ["auto", "linear", "lasso", "rbf", MLP(steps=15), ["ridge", "auto"]]
)
@pytest.mark.parametrize("rows", [5, 45])
@pytest.mark.parametrize("case", ["constant features", "constant targets", "one cluster", "two"])
def test_degenerate_tasks_give_finite_predictions(spec, rows, case, task, fit):
    task = replace(task, rows=task.rows[:rows], targets=task.targets[:rows])
    changes = {
        "constant features": {"features": np.ones_like(task.features)},
        "constant targets": {"targets": np.zeros_like(task.targets)},
        "one cluster": {"groups": np.zeros(rows, np.intp)},
        "two": {"groups": (np.arange(rows) == 0).astype(np.intp)},
    }
    task = replace(task, **changes[case])
    predictor = fit(spec, task)
    assert np.isfinite(predictor.predict(task.features, np.arange(240))).all()
    assert predictor.predict(task.features, np.arange(0)).shape == (0, 4)


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
def test_an_interrupt_stops_the_workers():
    started, stopped = threading.Barrier(2), threading.Semaphore(0)

    def work(item):
        try:
            if started.wait() == 0:
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            while not threading.Event().wait(0.01):
                stop_if_cancelled()
        finally:
            stopped.release()

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            side_by_side(work, [0, 1], Runtime(threads=2))
    finally:
        signal.signal(signal.SIGINT, previous)
    assert all(stopped.acquire(timeout=30) for _ in range(2))
