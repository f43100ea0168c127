"""The whole data, known through sums over their rows.

Screening and the second stage only ever combine a few columns linearly. So here a "column" is a
vector of coefficients on those of `Columns`, and the same code runs on it as on rows in memory:
an inner product is read from the Gram matrix, and a robust variance is fetched by another pass.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from .._linalg import inverse_root
from .._lowrank import Factor, moment_sums
from .._posterior import Points, Posterior
from .._types import Floats
from .columns import Columns, Layout
from .table import Batch, Folds, PartitionedTable

T = TypeVar("T")

_CONSTANT = 1e-10
"""A prediction with less than this share of its squares outside the basis is rounding error."""


@dataclass(frozen=True)
class Residual:
    """The outcome, less a curve and a combination of the columns."""

    curve: Posterior
    linear: Floats
    """The coefficients that give the outcome less that combination."""


@dataclass
class _Question:
    """The cross-products of the scores ``left * right``, where both are coefficients."""

    left: Floats
    right: Floats
    answer: Floats | None = None

    def matches(self, left: Floats, right: Floats) -> bool:
        return all(
            a.shape == b.shape and np.abs(a - b).max() <= 1e-11 * np.abs(a).max()
            for a, b in ((self.left, left), (self.right, right))
        )


class RowSums:
    """The columns' Gram matrix and kernel sums, with the means to ask the rows for more."""

    def __init__(
        self, table: PartitionedTable, folds: Folds, columns: Columns, factors: Sequence[Factor]
    ) -> None:
        self._table, self._folds, self._columns = table, folds, columns
        self._questions: list[_Question] = []
        self._residual: Residual | None = None
        self._is_measured = True
        swept = table.sweep(partial(_second_moments, columns, factors), folds)
        self.nobs, self.units = table.nobs, swept.units
        self.effective_units = float(table.nobs**2 / swept.products[0, 0])
        self._maps = {fold: _cleaning(s[0], columns.layout) for fold, s in swept.sums.items()}
        self.gram: Floats = sum(m.T @ swept.sums[fold][0] @ m for fold, m in self._maps.items())
        used = columns.layout.targets.start
        self._kernels: list[Floats] = [
            sum(m[:used, :used].T @ swept.sums[fold][1][j] for fold, m in self._maps.items())
            for j in range(len(factors))
        ]

    def kernel_sums(self, instruments: Floats) -> tuple[Floats, ...]:
        """``instruments' W psi(x)`` for each factor."""
        return tuple(instruments[: len(sums)].T @ sums for sums in self._kernels)

    def score_products(self, left: Floats, right: Floats) -> Floats | None:
        """The cross-products of ``W left * right`` over clusters; None until the next pass."""
        for question in self._questions:
            if question.matches(left, right):
                return question.answer
        self._questions.append(_Question(left.copy(), right.copy()))
        return None

    def set_residual(self, residual: Residual, guess: float) -> None:
        """Define the last column, whose mean square is taken to be ``guess`` until a pass."""
        self._residual, self._is_measured = residual, False
        self._questions = [
            q for q in self._questions if not (q.left[-1].any() or q.right[-1].any())
        ]
        self.gram[-1] = self.gram[:, -1] = 0.0
        self.gram[-1, -1] = self.nobs * guess

    def settle(self, work: Callable[[], T]) -> T:
        """Repeat ``work`` until it has used no guess, with one pass for all that each try asks."""
        while True:
            result = work()
            waiting = [question for question in self._questions if question.answer is None]
            if self._is_measured and not waiting:
                return result
            self._ask(waiting)

    def _ask(self, questions: list[_Question]) -> None:
        nothing = self.gram[:, :0]
        left = np.hstack([nothing, *(question.left for question in questions)])
        right = np.hstack([nothing, *(question.right for question in questions)])
        job = partial(_fourth_moments, self._columns, self._maps, self._residual, left, right)
        swept = self._table.sweep(job, self._folds)
        self.gram[-1] = self.gram[:, -1] = swept.sums
        self._is_measured = True
        start = 0
        for question in questions:
            own = slice(start, start := start + question.left.shape[1])
            question.answer = swept.products[own, own]


def _cleaning(gram: Floats, layout: Layout) -> Floats:
    """The map that regresses the basis out of one fold's predictions, as a fit in memory does."""
    basis, predictions = layout.basis, layout.predictions
    root = inverse_root(gram[basis, basis])
    cleaning = np.eye(layout.width)
    cleaning[basis, predictions] = -root @ (root.T @ gram[basis, predictions])
    left = np.diag(cleaning.T @ gram @ cleaning)
    cleaning[:, predictions] *= (left > _CONSTANT * np.diag(gram))[predictions]
    return cleaning


def _second_moments(
    columns: Columns, factors: Sequence[Factor], batch: Batch
) -> tuple[dict[int, tuple[Floats, tuple[Floats, ...]]], Floats]:
    values, treatment = columns(batch)
    weighted = values * batch.weights[:, None]
    instruments = np.ascontiguousarray(weighted[:, : columns.layout.targets.start])
    kernels = moment_sums(factors, columns.inputs(treatment), instruments)
    return {batch.fold: (weighted.T @ values, tuple(kernels))}, batch.weights[:, None]


def _fourth_moments(
    columns: Columns,
    maps: dict[int, Floats],
    residual: Residual | None,
    left: Floats,
    right: Floats,
    batch: Batch,
) -> tuple[Floats, Floats]:
    """The last column's products with all the others, and the scores."""
    values, treatment = columns(batch)
    cleaning = maps[batch.fold]
    if residual is not None:
        values[:, -1] = values @ residual.linear - residual.curve.mean(Points(treatment))
    scores = values @ (cleaning @ left)
    scores *= values @ (cleaning @ right)
    scores *= batch.weights[:, None]
    return (batch.weights * values[:, -1]) @ values @ cleaning, scores
