import numpy as np
import pytest

from fil_stats._base.runtime import Runtime
from fil_stats._learners import Task, resolve_learner


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.fixture
def make_task(rng):
    """A task on the first rows, with a confounded treatment that moves with ``signal``."""

    def make(features, signal, rows, **fields):
        u, e = rng.standard_normal((2, len(signal)))
        x = signal + u
        targets = np.column_stack([x, np.cos(x), np.sin(x), 0.2 * (x + u + e)])
        return Task(features, np.arange(rows), targets[:rows], seed=1, **fields)

    return make


@pytest.fixture
def fit():
    return lambda spec, task: resolve_learner(spec).fit([task], Runtime())[0]


@pytest.fixture
def unseen():
    """Predictions at the rows after the task's."""
    return lambda predictor, task: predictor.predict(
        task.features, np.arange(len(task.rows), task.features.shape[0])
    )


@pytest.fixture
def missed(unseen):
    """The share of the variance of ``truth`` that a prediction misses on unseen rows."""

    def share(predictor, task, truth, column=0):
        truth = truth[len(task.rows) :]
        return np.mean((unseen(predictor, task)[:, column] - truth) ** 2) / truth.var()

    return share
