"""Inner splits of a task's rows, and the statistic that compares learners on them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._base.types import Floats, Ints
from .._numerics.linalg import any_inverse_root
from .._numerics.tall import inner, stack
from .protocol import Task

_STATISTIC_FOLDS = 5


def validation_statistic(
    phi: Floats,
    probes: Floats,
    *,
    weights: Floats | None = None,
    groups: Ints | None = None,
    folds: Ints | None = None,
    penalty: float = 0.2,
) -> float:
    """How badly learned features predict fresh GP draws and the outcome. Smaller is better.

    ``phi`` holds the features at rows that the learner has not seen, and ``probes`` the draws and,
    last, the outcome. Each probe is regressed on ``phi`` by ridge, with the paper's nu as
    ``penalty``. The statistic is the cross-validated mean squared error, averaged over the draws,
    plus that of the outcome. The ``folds`` are drawn, with ``groups`` kept whole, unless given.
    """
    weights = np.ones(len(phi)) if weights is None else weights / weights.mean()
    both, k = stack([np.ones(len(phi)), phi - phi.mean(axis=0), probes]), 1 + phi.shape[1]
    both *= np.sqrt(weights)[:, None]
    if folds is None:
        folds = assign_folds(len(phi), groups, _STATISTIC_FOLDS, seed=0)
    parts = (both.compress(folds == fold, axis=0) for fold in range(folds.max() + 1))
    held = np.array([part.T @ part for part in parts])
    rest = held.sum(axis=0) - held
    gram = rest[:, :k, :k] + np.diag([1e-12] + [penalty] * (k - 1))
    fit = np.linalg.solve(gram, rest[:, :k, k:])
    explained = np.sum(fit * (2 * held[:, :k, k:] - held[:, :k, :k] @ fit), axis=(0, 1))
    errors = (held.sum(axis=0).diagonal()[k:] - explained) / len(phi)
    return float(errors[:-1].sum() / max(len(errors) - 1, 1) + errors[-1])


def assign_folds(count: int, groups: Ints | None, folds: int, seed: int) -> Ints:
    """A fold for each of ``count`` rows. Clusters stay whole, unless there is only one."""
    rng = np.random.default_rng(seed)
    if groups is not None:
        labels, codes = np.unique(groups, return_inverse=True)
        if len(labels) > 1:
            return (rng.permutation(len(labels)) % folds)[codes]
    return rng.permutation(count) % folds


def restrict(task: Task, positions: Ints | slice) -> Task:
    """The task on some of its rows."""
    names = ("rows", "targets", "weights", "groups", "controls", "probes")
    arrays = {name: getattr(task, name) for name in names}
    return replace(task, **{name: a[positions] for name, a in arrays.items() if a is not None})


def sample_positions(task: Task, limit: int) -> Ints:
    """Where in the task a random sample of at most ``limit`` rows lies."""
    if len(task.rows) <= limit:
        return np.arange(len(task.rows))
    return np.sort(np.random.default_rng(task.seed).choice(len(task.rows), limit, replace=False))


def bounded(task: Task, limit: int) -> Task:
    """The task on at most ``limit`` of its rows."""
    return task if len(task.rows) <= limit else restrict(task, sample_positions(task, limit))


def unit_weights(task: Task) -> Floats:
    """The task's weights, with mean 1."""
    return np.ones(len(task.rows)) if task.weights is None else task.weights / task.weights.mean()


def nuisance(task: Task) -> Floats:
    """A constant and the controls."""
    ones = np.ones((len(task.rows), 1))
    return ones if task.controls is None else np.hstack([ones, task.controls])


def adjust_held_out(task: Task, columns: Floats, held: Ints) -> Floats:
    """``columns[held]``, less what the controls predict of them going by the other rows."""
    weights = unit_weights(task)
    weights[held] = 0.0
    basis = nuisance(task)
    root = any_inverse_root(inner(basis, basis, weights))
    left = columns[held] - basis[held] @ root @ (root.T @ inner(basis, columns, weights))
    return np.asarray(left / extrapolation(basis[held], root))


def extrapolation(basis: Floats, root: Floats) -> Floats:
    """A column to divide unseen rows' residuals by. ``root`` is of the fitted rows' Gram matrix.

    Beyond a leverage of 1, the most that a fitted row can have, a residual is mostly the error of
    the controls' coefficients, and grows with the leverage's root. Left so, a few such rows would
    decide between the learners.
    """
    return np.asarray(np.linalg.norm(basis @ root, axis=1, keepdims=True).clip(1.0))


def probes_of(task: Task) -> Floats:
    """What the validation statistic predicts; the targets, if the task has no fresh draws."""
    return task.targets if task.probes is None else task.probes
