"""Keep only the learned directions that predict their targets out of fold.

A direction that predicts nothing still correlates with the treatment by chance, and the second
stage would read that as information that points at the least-squares answer.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._base.types import Floats
from .._moments.sums import Columns
from .._numerics.linalg import SPANNED
from .predictions import Learned

THRESHOLD = 2.0
"""The t statistic that an instrument must reach."""
_AT_ONCE = 4


@dataclass(frozen=True)
class Instruments:
    """Uncorrelated columns of mean square 1, orthogonal to the controls."""

    columns: Columns
    n_raw: int
    """This many columns come first and span the raw instruments."""
    n_linear: int
    """This many span the raw instruments and the learned predictions of the treatments."""
    noise: Floats
    """The part of ``columns' W columns`` that is the learner's estimation error."""
    errors: Columns | None = None
    """Each column's target, less what the instruments predict of it. None without noise."""

    def for_a_line(self) -> Instruments:
        """Without the predictions of nonlinear functions of the treatments."""
        first = slice(self.n_linear)
        errors = None if self.errors is None else self.errors[:, first]
        noise = self.noise[first, first]
        return replace(self, columns=self.columns[:, first], noise=noise, errors=errors)


def screen(learned: Learned, *, functions: bool = False, outcome: bool = False) -> Instruments:
    """Add to the raw instruments the predictions of the treatments, then of functions of them.

    Between the two may come ``functions`` of the raw instruments. With ``outcome``, whatever
    predicts the outcome is kept too.
    """
    columns, moments = learned.raw, learned.equation.moments
    k, d = learned.predictions.shape[1], learned.equation.n_treatments
    columns, loadings = _extend(learned, slice(0, d), columns, np.zeros((k, columns.shape[1])))
    n_linear = columns.shape[1]
    if functions and (telling := _telling_functions(learned, columns, outcome=outcome)).shape[1]:
        columns = moments.stack([columns, telling])
        loadings = np.pad(loadings, [(0, 0), (0, telling.shape[1])])
    columns, loadings = _extend(learned, slice(d, k - 1), columns, loadings)
    if outcome:
        columns, loadings = _extend(learned, slice(k - 1, k), columns, loadings)
    noise = loadings.T @ learned.noise @ loadings
    errors = _errors(learned, loadings, columns) if noise.any() else None
    return Instruments(columns, learned.raw.shape[1], n_linear, noise, errors)


def _extend(
    learned: Learned, block: slice, columns: Columns, loadings: Floats
) -> tuple[Columns, Floats]:
    """``columns`` and what a block of predictions adds, with their ``loadings`` on the targets."""
    directions, overlap = _principal(learned, block, columns)
    combined = directions - loadings @ overlap
    if learned.out_of_fold or block.start > 0:
        kept = _predictive(learned, columns, directions, overlap, combined)
        directions, overlap, combined = directions[:, kept], overlap[:, kept], combined[:, kept]
    # The columns so far are carried along in one product, which spares a copy of the new ones.
    carried = np.eye(columns.shape[1])
    directions = np.pad(directions, [(0, 0), (len(carried), 0)])
    columns = _components(learned, columns, directions, np.hstack([-carried, overlap]))
    return columns, np.hstack([loadings, combined])


def _telling_functions(learned: Learned, columns: Columns, *, outcome: bool) -> Columns:
    """The raw instruments' functions, up to the last that predicts the treatments' functions.

    Each is tested against those that are about as smooth as itself, or smoother, and gains what
    its chi-squared statistic has beyond the threshold, in deviations above the mean.
    """
    equation, moments = learned.equation, learned.equation.moments
    if not (functions := equation.instrument_functions()).shape[1]:
        return functions
    given = equation.projection.including(columns)
    functions = given.orthonormalize_in_order(functions)
    k = learned.targets.shape[1]
    order = np.eye(k)[:, [k - 1] * outcome + list(range(k - 1))]
    targets, gains = given.orthonormalize_in_order(learned.targets @ order), [0.0]
    for j, loadings in enumerate(moments.inner(functions, targets)):
        count = min(outcome + j + 3 * equation.n_treatments, len(loadings))
        t = t_statistic(learned, functions[:, j], targets[:, :count] @ loadings[:count], 0.0)
        gains.append(t**2 - count - THRESHOLD * np.sqrt(2 * count))
    return functions[:, : int(np.cumsum(gains).argmax())]


def t_statistic(learned: Learned, instrument: Columns, target: Columns, noise: float) -> float:
    """The t statistic of an instrument for its target, allowing for ``noise`` in learning it."""
    moments, sandwich = learned.equation.moments, learned.equation.sandwich
    instrument, target = moments.alone(instrument), moments.alone(target)
    size, moment = (float(moments.inner(instrument, each)) for each in (instrument, target))
    if size <= 0:
        return 0.0
    errors = target - instrument * (moment / size)
    variance = sandwich.variance(instrument[:, None], errors)[0, 0]
    # The floor keeps one row or cluster from deciding alone. Nested instruments fit every cluster's
    # mean, which leaves the clusters nothing to vary by.
    floor = (1.0 if learned.nested else 0.1) * size * moments.mean_square(errors)
    variance = max(variance, floor) * (1 + max(noise, 0.0) / size)
    return moment / float(np.sqrt(variance + 1e-24 * moment**2 + np.finfo(float).tiny))


def _principal(learned: Learned, block: slice, columns: Columns) -> tuple[Floats, Floats]:
    """The principal components of what a block of predictions adds to ``columns``.

    They are ``predictions @ directions - columns @ overlap``. The targets play no part in it.
    """
    moments, predictions = learned.equation.moments, learned.predictions[:, block]
    overlap = moments.inner(columns, predictions) / moments.nobs
    gram = moments.inner(predictions, predictions) / moments.nobs
    values, vectors = np.linalg.eigh(gram - overlap.T @ overlap)
    leading = np.flatnonzero(values > SPANNED * np.trace(gram) + 1e-24)[::-1]
    rotation = vectors[:, leading] / np.sqrt(values[leading])
    return np.eye(len(learned.noise))[:, block] @ rotation, overlap @ rotation


def _components(learned: Learned, columns: Columns, directions: Floats, overlap: Floats) -> Columns:
    predicted = learned.predictions @ directions
    return learned.equation.moments.subtract(predicted, columns, overlap, overwrite=True)


def _predictive(
    learned: Learned, columns: Columns, directions: Floats, overlap: Floats, combined: Floats
) -> list[bool]:
    """Whether each component predicts its own combination of the targets, given ``columns``."""
    noise = np.sum(combined * (learned.noise @ combined), axis=0)
    kept = []
    for start in range(0, len(noise), _AT_ONCE):
        some = slice(start, start + _AT_ONCE)
        components = _components(learned, columns, directions[:, some], overlap[:, some])
        errors = _errors(learned, combined[:, some], columns)
        kept += [
            t_statistic(learned, components[:, j], errors[:, j], each) > THRESHOLD
            for j, each in enumerate(noise[some])
        ]
    return kept


def _errors(learned: Learned, loadings: Floats, columns: Columns) -> Columns:
    """What the controls and ``columns`` leave of combinations of the targets."""
    targets = learned.equation.projection.remove(learned.targets @ loadings, overwrite=True)
    return learned.equation.unexplained(targets, columns, overwrite=True)
