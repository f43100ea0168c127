"""Cross-products of a regression, with the constant and the controls regressed out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base.runtime import stop_if_cancelled
from .._base.types import Features, Floats, Ints
from .._numerics.absorb import renumber
from .._numerics.linalg import any_inverse_root, inverse_root, row_blocks
from .._numerics.tall import Cells
from .columns import count_columns, entries_per_row, split_rows
from .protocol import Task
from .validation import bounded, nuisance, restrict, unit_weights

Regressors = Callable[[Features, Ints], Any]
"""The regressors at some rows, dense or sparse."""

# Above this share of nonzero entries, a dense product is the faster one.
_DENSE_SHARE = 0.05
_DESIGN_EFFECT_ROWS = 5_000
_DESIGN_EFFECT_MIXTURES = 16
_STORED_ENTRIES = 2**27


@dataclass(frozen=True)
class StoredGram:
    """X'X as a matrix."""

    matrix: Floats
    on_nuisance: Floats
    """Coefficients of X on the constant and the controls."""
    floor: float
    """Eigenvalues up to this are rounding error."""

    @property
    def diagonal(self) -> Floats:
        """The sum of squares of each column."""
        return np.diagonal(self.matrix)

    @cached_property
    def spectrum(self) -> tuple[Floats, Floats]:
        """The eigenvalues above rounding error, and their vectors."""
        values, vectors = np.linalg.eigh(self.matrix)
        return values[values > self.floor], vectors[:, values > self.floor]

    def times(self, vectors: Floats) -> Floats:
        return self.matrix @ vectors

    def among(self, columns: Ints) -> StoredGram:
        """The same for some of the columns."""
        matrix = self.matrix[np.ix_(columns, columns)]
        return StoredGram(matrix, self.on_nuisance[:, columns], self.floor)


@dataclass(frozen=True)
class ImplicitGram:
    """X'X through products with X, for more columns than a matrix could hold."""

    regressors: Any
    weights: Floats
    explained: Floats
    """Coordinates of X in an orthonormal basis of the constant and the controls."""
    on_nuisance: Floats
    diagonal: Floats
    floor: float

    def times(self, vectors: Floats) -> Floats:
        stop_if_cancelled()
        inner = (self.regressors @ vectors) * self.weights[:, None]
        outer = (inner.T @ self.regressors).T
        return np.asarray(outer - self.explained.T @ (self.explained @ vectors))

    def among(self, columns: Ints) -> StoredGram:
        """The matrix of some of the columns."""
        explained = self.explained[:, columns]
        block = _scale_rows(self.regressors[:, columns], np.sqrt(self.weights))
        matrix = _gram(block) - explained.T @ explained
        return StoredGram(matrix, self.on_nuisance[:, columns], self.floor)


@dataclass(frozen=True)
class CrossProducts:
    """X'X, X'T and T'T for regressors X and targets T."""

    gram: StoredGram | ImplicitGram
    cross: Floats
    squares: Floats
    freedom: float
    """The number of independent rows that would carry as much information."""

    def of_combinations(self, mixing: Floats) -> CrossProducts:
        """The moments for the targets ``T @ mixing``."""
        return replace(self, cross=self.cross @ mixing, squares=mixing.T @ self.squares @ mixing)

    def among(self, columns: Ints) -> CrossProducts:
        """The moments for some of the regressors."""
        return replace(self, gram=self.gram.among(columns), cross=self.cross[columns])


def stored_products(
    design: Regressors, task: Task, folds: Ints | None = None, *, effect: float = 1.0
) -> list[CrossProducts]:
    """Moments without each fold in turn and, last, of all rows, from one pass in blocks."""
    if task.weights is not None:
        task = replace(task, weights=unit_weights(task))
    if folds is None:
        return [partial_out(_sum_products(design, task), task, effect)]
    parts = [
        _sum_products(design, task, np.flatnonzero(folds == k)) for k in range(folds.max() + 1)
    ]
    return [partial_out(sums, task, effect) for sums in leaving_out(parts)]


def leaving_out(parts: list[Floats]) -> list[Floats]:
    """The sum without each part in turn and, last, of them all."""
    total = np.sum(parts, axis=0)
    return [*(total - part for part in parts), total]


def implicit_products(
    design: Regressors, task: Task, folds: Ints | None = None, *, effect: float = 1.0
) -> list[CrossProducts]:
    """As ``stored_products``, keeping one copy of the regressors in place of their Gram matrix."""
    regressors, basis = design(task.features, task.rows), nuisance(task)
    dense = isinstance(regressors, np.ndarray)
    masks = [] if folds is None else [folds != k for k in range(folds.max() + 1)]
    result = []
    for weights in [*(unit_weights(task) * mask for mask in masks), unit_weights(task)]:
        stop_if_cancelled()
        root = inverse_root(basis.T @ (basis * weights[:, None]))
        projector = (basis @ root).T * weights
        explained = projector @ regressors
        targets = task.targets - basis @ (root @ (projector @ task.targets))
        if dense:
            raw = np.einsum("i,ij,ij->j", weights, regressors, regressors)
        else:
            raw = weights @ regressors.power(2)
        diagonal = raw - np.sum(explained**2, axis=0)
        gram = ImplicitGram(regressors, weights, explained, root @ explained, diagonal, _floor(raw))
        weighted = targets.T * weights
        freedom = max((weights.sum() - root.shape[1]) / effect, 1.0)
        result.append(CrossProducts(gram, (weighted @ regressors).T, weighted @ targets, freedom))
    return result


def storable_rows(features: Features) -> int:
    """How many rows ``implicit_products`` may copy."""
    return max(int(_STORED_ENTRIES / (entries_per_row(features) + 1)), 100)


def design_effect(design: Regressors, task: Task) -> float:
    """How many times noisier weights and clusters make X'T than independent equal rows would."""
    unequal = 1.0 if task.weights is None else float(np.mean(unit_weights(task) ** 2))
    if task.groups is None:
        return unequal
    sample = bounded(task, _DESIGN_EFFECT_ROWS)
    assert sample.groups is not None
    rng = np.random.default_rng(0)
    width = count_columns(task.features)
    mixing = rng.standard_normal((width, _DESIGN_EFFECT_MIXTURES if width > 1 else 1))
    blocks = split_rows(task.features, sample.rows)
    scores = np.vstack([design(task.features, rows) @ mixing for rows in blocks])
    scores = (scores - scores.mean(axis=0)) * (sample.targets[:, :1] - sample.targets[:, 0].mean())
    scores = (scores - scores.mean(axis=0)) * unit_weights(sample)[:, None]
    codes = renumber(sample.groups)
    clustered = np.sum(Cells(codes, int(codes.max()) + 1).totals(scores) ** 2)
    excess = clustered / max(np.sum(scores**2), np.finfo(float).tiny) - 1
    # Sampling rows thins the clusters, and the excess with them.
    return unequal * (1 + max(float(excess), 0.0) * len(task.rows) / len(sample.rows))


def _sum_products(design: Regressors, task: Task, positions: Ints | None = None) -> Floats:
    total: Any = 0.0
    task = replace(task, probes=None, groups=None)
    count = len(task.rows if positions is None else positions)
    for part in row_blocks(count, entries_per_row(task.features)):
        block = restrict(task, part if positions is None else positions[part])
        known = np.hstack([nuisance(block), block.targets])
        regressors = design(task.features, block.rows)
        if block.weights is not None:
            root = np.sqrt(block.weights)
            known, regressors = _scale_rows(known, root), _scale_rows(regressors, root)
        cross = regressors.T @ known
        total += np.block([[known.T @ known, cross.T], [cross, _gram(regressors)]])
    return np.asarray(total)


def nuisance_root(sums: Floats, task: Task) -> Floats:
    """An inverse root of the block of the constant and the controls, with which ``sums`` starts."""
    p = 1 if task.controls is None else 1 + task.controls.shape[1]
    norms = np.sqrt(np.diagonal(sums)[:p]).clip(1e-150)
    return np.asarray(any_inverse_root(sums[:p, :p] / np.outer(norms, norms)) / norms[:, None])


def partial_out(
    sums: Floats, task: Task, effect: float, root: Floats | None = None
) -> CrossProducts:
    """From the Gram matrix of the constant, the controls, the targets and the regressors."""
    root = nuisance_root(sums, task) if root is None else root
    p, k = len(root), task.targets.shape[1]
    explained = root.T @ sums[:p, p:]
    rest = sums[p:, p:] - explained.T @ explained
    gram = StoredGram(rest[k:, k:], root @ explained[:, k:], _floor(np.diagonal(sums)[p + k :]))
    freedom = max((sums[0, 0] - root.shape[1]) / effect, 1.0)
    return CrossProducts(gram, rest[k:, :k], rest[:k, :k], freedom)


def _floor(sums_of_squares: Floats) -> float:
    return 1e-13 * float(sums_of_squares.sum()) + 1e-150


def _scale_rows(block: Any, factors: Floats) -> Any:
    if isinstance(block, np.ndarray):
        return block * factors[:, None]
    return block.multiply(factors[:, None]).tocsr()


def _gram(block: Any) -> Floats:
    if not isinstance(block, np.ndarray):
        if block.nnz < _DENSE_SHARE * block.shape[0] * block.shape[1]:
            return np.asarray((block.T @ block).toarray())
        block = block.toarray()
    return np.asarray(block.T @ block)
