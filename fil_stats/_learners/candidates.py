"""Candidates that are made from others: smooths of an index, and blends."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._base.types import Features, Floats, Ints
from .._numerics.linalg import inverse_root
from .basis import Expansion, full_expansion, highest_order
from .columns import FeatureScaler, RowFunction
from .inner_split import Candidate, FoldedDesign, InnerSplit
from .linear import Affine
from .solvers import Solver, ridge

_MAX_INDICES = 2
# An index must explain this many rows' worth of variance, and this share of what the first does.
_INDEX_EVIDENCE = 12.0
_INDEX_SHARE = 0.1
_COLLINEAR = 1e-4
_BLEND_STEPS = 10


def predictable_mixing(split: InnerSplit, candidate: Candidate) -> Floats:
    """The combinations of targets that ``candidate`` predicts best, one in each column.

    These are canonical variates. The treatment and the outcome share the confounder, so some
    combination nearly cancels it, and shows what the instruments do through far less noise.
    """
    total, units = split.total, len(split.folds) / split.effect
    norms = np.sqrt(np.diagonal(total)).clip(1e-150)
    root = inverse_root(total / np.outer(norms, norms), _COLLINEAR) / norms[:, None]
    shares, vectors = np.linalg.eigh(root.T @ candidate.left @ root)
    explained = 1 - shares[:_MAX_INDICES]
    kept = explained > max(_INDEX_EVIDENCE / units, _INDEX_SHARE * explained.max(initial=0.0))
    mixing = root @ vectors[:, :_MAX_INDICES][:, kept]
    return np.asarray(mixing * np.where(total[0] @ mixing < 0, -1.0, 1.0))


@dataclass(frozen=True)
class _Composed:
    index: RowFunction
    link: RowFunction

    def __call__(self, features: Features, rows: Ints) -> Floats:
        return self.link(self.index(features, rows), np.arange(len(rows)))


@dataclass(frozen=True)
class Blend:
    """A weighted mean of functions."""

    parts: list[tuple[Floats, RowFunction]]

    def __call__(self, features: Features, rows: Ints) -> Floats:
        return np.asarray(sum(weight * part(features, rows) for weight, part in self.parts))


def fit_through_index(
    split: InnerSplit, regression: FoldedDesign, solver: Solver, pilot: Candidate
) -> Candidate | None:
    """Regress the variates that ``pilot`` predicts best, then the targets on smooths of them."""
    mixing = predictable_mixing(split, pilot)
    return _link(split, *split.solve(regression, solver, mixing)[:2]) if mixing.shape[1] else None


def smooth(split: InnerSplit, pilot: Candidate) -> Candidate | None:
    """Regress the targets on smooths of the variates that ``pilot`` predicts best."""
    mixing = predictable_mixing(split, pilot)
    if not mixing.shape[1]:
        return None
    return _link(split, Affine(pilot.function, mixing), pilot.unseen @ mixing)


def blend_weights(split: InnerSplit, candidates: Sequence[Candidate]) -> Floats:
    """Weights ``(candidates, k)`` that lower the out-of-fold error, in tenths.

    The outcome has its own, since it may depend on the features in another way than the treatment.
    """
    errors = np.array([c.errors for c in candidates]) * np.sqrt(split.weights)[:, None]
    weights = np.zeros((len(candidates), errors.shape[2]))
    for targets in (slice(None, -1), slice(-1, None)):
        flat = errors[:, :, targets].reshape(len(candidates), -1)
        gram, counts = flat @ flat.T, np.zeros(len(candidates))
        for _ in range(_BLEND_STEPS):
            counts[np.argmin(2 * gram @ counts + np.diagonal(gram))] += 1
        weights[:, targets] = counts[:, None] / _BLEND_STEPS
    return weights


def _smooths_of(indices: Floats) -> Expansion:
    """Functions of one or two columns, as fine as their rows can support."""
    rows = np.arange(len(indices))
    scaler, columns = FeatureScaler.fit(indices, rows), np.arange(indices.shape[1])
    return full_expansion(scaler, scaler(indices, rows), columns, highest_order(len(rows)))


def _link(split: InnerSplit, index: RowFunction, unseen: Floats) -> Candidate:
    linked = split.fit(split.regress(_smooths_of(unseen), unseen, np.arange(len(unseen))), ridge)
    return replace(linked, function=_Composed(index, linked.function))
