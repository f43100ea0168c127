"""Keep only the learned directions that predict their targets out of fold.

A direction that predicts nothing still correlates with the treatment by chance, and the second
stage would read that as information that points at the least-squares answer.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._frame import SPANNED, Frame
from .._types import Features, Floats, Ints
from .crossfit import Learned

FEW_INSTRUMENTS = 3
"""Up to this many raw instruments are used as they are, beside what is learned."""
_THRESHOLD = 2.0


@dataclass(frozen=True)
class Instruments:
    """Uncorrelated columns of mean square 1, orthogonal to the controls."""

    columns: Floats
    raw: int
    """This many columns come first and span the raw instruments."""
    straight: int
    """This many span the raw instruments and the learned predictions of the treatments."""
    noise: Floats
    """The part of ``columns' W columns`` that is the learner's estimation error."""
    errors: Floats
    """For each learned column, its target less what the instruments predict of it."""

    def head(self, count: int) -> Instruments:
        noise = self.noise[:count, :count]
        columns = np.ascontiguousarray(self.columns[:, :count])
        return Instruments(columns, self.raw, self.straight, noise, self.errors[:, :count])


def few_raw_instruments(frame: Frame, features: Features, rows: Ints | None = None) -> Floats:
    """The raw instruments given the controls, if they are few; otherwise no columns."""
    if features.ndim != 2 or features.shape[1] > FEW_INSTRUMENTS:
        return np.empty((len(frame.outcome), 0))
    return raw_instruments(frame, features, rows)


def raw_instruments(frame: Frame, features: Features, rows: Ints | None = None) -> Floats:
    """Orthonormal columns that span the raw instruments given the controls."""
    chosen = features if rows is None else features[rows]
    raw = np.asarray(chosen if isinstance(chosen, np.ndarray) else chosen.toarray(), dtype=float)
    return frame.orthonormalize(raw - raw.mean(axis=0), frame.basis)


def screen(frame: Frame, learned: Learned, targets: Floats, raw: Floats) -> Instruments:
    """Add to ``raw`` the predictions of the treatments, then those of curved functions of them."""
    k = learned.predictions.shape[1]
    d = frame.inputs.shape[1]
    targets = frame.partial(targets)
    columns = raw
    loadings = np.zeros((k, raw.shape[1]))
    straight = 0
    for block in (slice(0, d), slice(d, k - 1)):
        directions, candidates = _principal(frame, learned, block, columns, loadings)
        errors = frame.partial(targets @ directions, columns)
        noise = np.sum(directions * (learned.noise @ directions), axis=0)
        kept = [
            (not learned.out_of_fold and block.start == 0)
            or t_statistic(frame, candidates[:, j], errors[:, j], noise[j]) > _THRESHOLD
            for j in range(len(noise))
        ]
        columns = np.hstack([columns, candidates[:, kept]])
        loadings = np.hstack([loadings, directions[:, kept]])
        straight = columns.shape[1] if block.start == 0 else straight
    noise = loadings.T @ learned.noise @ loadings
    errors = frame.partial(targets @ loadings, columns)
    return Instruments(columns, raw.shape[1], straight, noise, errors)


def t_statistic(frame: Frame, instrument: Floats, target: Floats, noise: float) -> float:
    """The t statistic of an instrument for its target, allowing for ``noise`` in learning it."""
    model = frame.noise
    size, moment = (
        float(model.inner(instrument, instrument)),
        float(model.inner(instrument, target)),
    )
    if size == 0:
        return 0.0
    errors = target - instrument * (moment / size)
    variance = model.variance(instrument[:, None], errors)[0, 0]
    if noise > 0:
        variance += noise * model.long_run(errors[:, None])[0, 0]
    # The floor keeps a perfect first stage finite, and one row or cluster from deciding alone.
    floor = 0.1 * size * model.mean_square(errors) + 1e-24 * moment**2 + np.finfo(float).tiny
    return moment / float(np.sqrt(max(variance, floor)))


def _principal(
    frame: Frame, learned: Learned, block: slice, columns: Floats, loadings: Floats
) -> tuple[Floats, Floats]:
    """The principal components of what a block of predictions adds to ``columns``.

    Returns them as combinations of the targets, and as columns. The targets play no part in it.
    """
    n, k = learned.predictions.shape
    predictions = learned.predictions[:, block]
    overlap = frame.noise.inner(columns, predictions) / n
    added = predictions - columns @ overlap
    gram = frame.noise.inner(added, added) / n
    values, vectors = np.linalg.eigh(gram)
    floor = SPANNED * (np.trace(gram) + np.sum(overlap**2)) + 1e-24
    leading = np.flatnonzero(values > floor)[::-1]
    rotation = vectors[:, leading] / np.sqrt(values[leading])
    return (np.eye(k)[:, block] - loadings @ overlap) @ rotation, added @ rotation
