"""A search among many columns for curves and interactions that explain what a fit left over."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from .._base.runtime import stop_if_cancelled
from .._base.types import Floats, Ints
from .._numerics.linalg import row_blocks
from .basis import (
    BasisFunction,
    CosineBasis,
    Expansion,
    SieveTerm,
    highest_order,
    pair_terms,
    single_terms,
)
from .columns import FeatureScaler, entries_per_row, in_blocks
from .inner_split import InnerSplit
from .validation import sample_positions

_MAX_POOL = 400
_SCANNED_ENTRIES = 2**21
_SCANNED_ROWS = 10_000
_SCANNED_ORDER = 6
_PARTNER_ORDER = 4
_MAX_ACTIVE = 8
_FALSE_FINDS = 0.05
_MAX_FINDS = 8
_MAX_TERMS = 300
_ROWS_PER_TERM = 4
_DIFFUSE_ERRORS = 2.5
# Products times the fit are taken to show this share of what all cubes would explain.
_CUBES_SEEN = 0.2
_OUTLIER = 6.0

Values32 = NDArray[np.float32]


class Search:
    """Score tests of terms, a matrix product at a time, and the expansion that they build up."""

    def __init__(self, split: InnerSplit, scaler: FeatureScaler) -> None:
        self.scaler, self.pool = scaler, _pool(split, scaler)
        limit = min(_SCANNED_ENTRIES // len(self.pool), _SCANNED_ROWS)
        self.positions = sample_positions(split.task, limit)
        self.weights, self.effect = split.weights[self.positions], split.effect
        features, rows = split.task.features, split.task.rows[self.positions]
        pooled = in_blocks(partial(scaler.dense, columns=self.pool), features, rows)
        self.values = dict(zip(self.pool.tolist(), pooled.T.copy(), strict=True))
        self.curves = {column: CosineBasis.fit(values) for column, values in self.values.items()}
        self.order = highest_order(len(split.folds))
        self.tables = {column: self._table(column, _SCANNED_ORDER) for column in self.values}
        self.room = min(int(len(split.folds) / split.effect) // _ROWS_PER_TERM, _MAX_TERMS)
        self.terms: dict[SieveTerm, None] = {}
        self.active: list[int] = []

    def expansion(self) -> Expansion:
        return Expansion(self.scaler, self.curves, tuple(self.terms))

    def include_lines(self, columns: Ints) -> None:
        """Add columns as they are."""
        self.terms |= {((c, 1),): None for c in columns.tolist() if c in self.curves}

    def activate(self, column: int) -> None:
        """From now on, try the column's rough functions and its curved interactions too."""
        if column in self.curves and column not in self.active and len(self.active) < _MAX_ACTIVE:
            self.active.append(column)
            self.tables[column] = self._table(column, self.order)

    def include(self, terms: list[SieveTerm]) -> bool:
        """Add terms with their smoother and slightly rougher kin; say whether any was new."""
        before = len(self.terms)
        for term in terms:
            for column, _ in term:
                self.activate(column)
            wider = [(c, min(p + p // 2, len(self.tables[c]))) for c, p in term]
            family = [each for factor in wider for each in single_terms(*factor)]
            if len(term) == 2:
                family += pair_terms(*wider)
            grown = self.terms | dict.fromkeys(family)
            if len(grown) <= max(self.room, before + 3):
                self.terms = grown
        return len(self.terms) > before

    def diffuse_gain(self, residual: Floats, fitted: Floats) -> float:
        """The variance of ``residual`` that products of two columns explain all together.

        The products are also tried times ``fitted``, since an odd function shows only in cubes.
        """
        errors, worth = self._standardise(np.column_stack([residual, residual * fitted]))
        lines = [(column, 1) for column in self.tables]
        excess = np.triu(self._scores(lines, lines, errors) - 1, 1).sum(axis=(1, 2))
        unit = self._stack(lines)
        unit /= np.linalg.norm(unit, axis=1, keepdims=True).clip(1e-6)
        standard_error = np.sum((unit @ unit.T) ** 2)
        gains = (excess - _DIFFUSE_ERRORS * standard_error) * worth[0]
        return float(max(gains[0], gains[1] / _CUBES_SEEN))

    def scan(self, residuals: Floats) -> tuple[list[SieveTerm], float]:
        """Significant terms, strongest first, and the variance of ``residuals`` they explain."""
        errors, worth = self._standardise(residuals)
        lines = [(column, 1) for column in self.tables]
        singles = [(c, p + 1) for c, table in self.tables.items() for p in range(len(table))]
        rough = [factor for factor in singles if factor[0] in self.active]
        partners = [(c, p) for c, p in singles if p <= (_PARTNER_ORDER if c in self.active else 2)]
        found = self._significant([], singles, errors, worth)
        found += self._significant(lines, lines, errors, worth)
        if rough:
            found += self._significant(rough, partners, errors, worth)
        strongest: dict[tuple[int, ...], tuple[float, SieveTerm]] = {}
        for score, term in found:
            key = tuple(column for column, _ in term)
            strongest[key] = max(strongest.get(key, (0.0, term)), (score, term))
        ranked = sorted(strongest.values(), reverse=True)[:_MAX_FINDS]
        return [term for _, term in ranked], sum(gain for gain, _ in ranked)

    def _standardise(self, residuals: Floats) -> tuple[Floats, Floats]:
        """The scanned rows, and the explained variance that a squared t of 1 stands for."""
        errors = residuals[self.positions] * self.weights[:, None]
        errors = (errors - errors.mean(axis=0)) / errors.std(axis=0).clip(1e-150)
        return errors, residuals.var(axis=0) * self.effect / len(errors)

    def _table(self, column: int, order: int) -> Values32:
        curve = self.curves[column]
        table = curve(self.values[column], min(order, curve.max_order), np.float32)
        table = table.clip(-_OUTLIER, _OUTLIER, out=table)
        table -= table.mean(axis=1, keepdims=True)
        return table

    def _stack(self, factors: list[BasisFunction]) -> Values32:
        if not factors:
            return np.ones((1, len(self.positions)), np.float32)
        return np.array([self.tables[column][order - 1] for column, order in factors])

    def _scores(
        self, left: list[BasisFunction], right: list[BasisFunction], errors: Floats
    ) -> Values32:
        """Squared robust t statistics ``(residuals, left, right)``. No factors is a constant."""
        first, second = self._stack(left), self._stack(right)
        squares, scores = second**2, []
        for error in errors.T.astype(np.float32):
            stop_if_cancelled()
            scaled = first * error
            scores.append((scaled @ second.T) ** 2 / (scaled**2 @ squares.T + 1e-6))
        return np.asarray(np.array(scores) / self.effect)

    def _significant(
        self, left: list[BasisFunction], right: list[BasisFunction], errors: Floats, worth: Floats
    ) -> list[tuple[float, SieveTerm]]:
        scores = self._scores(left, right, errors)
        significant = scores > ndtri(_FALSE_FINDS / 2 / scores.size) ** 2
        best = np.max(scores * significant * worth[:, None, None], axis=0)
        found = []
        for i, j in np.argwhere(best).tolist():
            term = tuple(sorted([*left[i : i + 1], right[j]]))
            if len({column for column, _ in term}) == len(term) and term not in self.terms:
                found.append((float(best[i, j]), term))
        return found


def _pool(split: InnerSplit, scaler: FeatureScaler) -> Ints:
    """The columns to search: all, or those most related to the level or spread of the treatment."""
    varying = np.flatnonzero(scaler.factor)
    if len(varying) <= _MAX_POOL:
        return varying
    level, features, rows = split.targets[:, 0], split.task.features, split.task.rows
    signals = np.column_stack([level, np.abs(level)])
    signals = (signals - signals.mean(axis=0)) / signals.std(axis=0).clip(1e-150)
    sums = np.zeros((2, len(scaler.factor), 2))
    for part in row_blocks(len(rows), entries_per_row(features)):
        block = scaler(features, rows[part])
        sums += [block.T @ signals[part], (block * block).T @ signals[part] / 2**0.5]
    return np.sort(np.argsort(-np.sum(sums**2, axis=(0, 2)), kind="stable")[:_MAX_POOL])
