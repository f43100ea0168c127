"""Everything that the controls predict, so that it can be kept out of the instruments.

The model is linear in the controls. If they really act through a curve, an instrument that is
related to them picks that curve up and looks both strong and valid. So splines and interactions of
the controls are added for as long as they predict the treatment, functions of it, or the outcome
(double selection), and the instruments are made orthogonal to all of them.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import chdtri

from .._gp.posterior import Scaling
from .._linalg import SPANNED, inverse_root
from .._moments.equation import LocalEquation
from .._types import Floats

_SELECTION_ROWS = 20_000
_INTERACTING_CONTROLS = 10
_FALSE_SELECTION_RATE = 0.05
_ROWS_PER_TERM = 10
_MAX_TERMS = 300
_ROUNDS = 3


@dataclass(frozen=True)
class Spline:
    """A natural cubic spline of one column. With no knots, the column itself."""

    column: int
    knots: Floats

    def __call__(self, controls: Floats) -> Floats:
        w = controls[:, [self.column]]
        if len(self.knots) < 3:
            return w
        cubes = np.maximum(w - self.knots, 0.0) ** 3
        ramps = (cubes[:, :-1] - cubes[:, -1:]) / (self.knots[-1] - self.knots[:-1])
        return np.hstack([w, ramps[:, :-1] - ramps[:, -1:]])


ControlTerm = tuple[Spline, ...]


@dataclass(frozen=True)
class AddedControls:
    """Nonlinear terms of the controls, each a product of splines of the standard ones."""

    scaling: Scaling
    terms: tuple[ControlTerm, ...] = ()

    @classmethod
    def select(cls, equation: LocalEquation, targets: Floats) -> AddedControls:
        """The terms that predict any of ``targets``."""
        terms = _choose(equation.controls, targets, equation.sandwich.units)
        return cls(equation.control_scaling, tuple(terms))

    def __call__(self, controls: Floats) -> Floats:
        """Their columns, at controls in the data's units."""
        if not self.terms:
            return controls[:, :0]
        standard = self.scaling(controls)
        return np.hstack([_expand(term, standard) for term in self.terms])


def _choose(controls: Floats, targets: Floats, units: int) -> list[ControlTerm]:
    n, p = controls.shape
    if not p:
        return []
    rows = np.random.default_rng(0).permutation(n)[:_SELECTION_ROWS]
    sample, targets = controls[rows], targets[rows]
    basis = np.column_stack([np.ones(len(rows)), sample])
    basis = basis @ inverse_root(basis.T @ basis)
    errors = targets - basis @ (basis.T @ targets)
    relevance = np.abs(sample.T @ targets).max(axis=1)
    room = min((min(units, len(rows)) - p) // _ROWS_PER_TERM, _MAX_TERMS)
    chosen: list[ControlTerm] = []
    for _ in range(_ROUNDS):
        for term in chosen:
            relevance[[spline.column for spline in term]] = np.inf
        candidates = list(_candidates(sample, relevance, min(units, len(rows))))
        level = _FALSE_SELECTION_RATE / max(len(candidates) * targets.shape[1], 1)
        before = len(chosen)
        for term in candidates:
            block = _new_directions(_expand(term, sample), basis)
            if 0 < block.shape[1] <= room and _predicts(block, errors, basis.shape[1], level):
                chosen.append(term)
                room -= block.shape[1]
                basis = np.hstack([basis, block])
                errors = errors - block @ (block.T @ errors)
        if len(chosen) == before:
            break
    return chosen


def _candidates(sample: Floats, relevance: Floats, units: int) -> Iterator[ControlTerm]:
    """Splines of each control, coarse then fine; then products of pairs, straight then curved."""
    levels = [np.unique(column) for column in sample.T]

    def spline(column: int, count: int) -> Spline:
        if len(levels[column]) <= count:
            return Spline(column, levels[column])
        edge = min(0.05, 1 / count**2)
        knots = np.quantile(sample[:, column], np.linspace(edge, 1 - edge, count))
        return Spline(column, np.unique(knots))

    curved = [column for column, values in enumerate(levels) if len(values) > 2]
    for count in (5, round(2 * units**0.25) + 2):
        yield from ((spline(column, count),) for column in curved)
    leading = np.sort(np.argsort(-relevance, kind="stable")[:_INTERACTING_CONTROLS])
    pairs = list(combinations(leading.tolist(), 2))
    yield from ((Spline(a, np.empty(0)), Spline(b, np.empty(0))) for a, b in pairs)
    yield from ((spline(a, 5), spline(b, 5)) for a, b in pairs if a in curved or b in curved)


def _expand(term: ControlTerm, controls: Floats) -> Floats:
    first, *others = (spline(controls) for spline in term)
    for other in others:
        first = (first[:, :, None] * other[:, None, :]).reshape(len(controls), -1)
    return first


def _new_directions(block: Floats, basis: Floats) -> Floats:
    block = block / np.linalg.norm(block, axis=0).clip(np.finfo(float).tiny)
    block = block - basis @ (basis.T @ block)
    return np.asarray(block @ inverse_root(block.T @ block, SPANNED))


def _predicts(block: Floats, errors: Floats, used: int, level: float) -> bool:
    explained = np.sum((block.T @ errors) ** 2, axis=0)
    variance = np.sum(errors**2, axis=0) / max(len(errors) - used, 1)
    return bool(np.any(explained > chdtri(block.shape[1], level) * variance))
