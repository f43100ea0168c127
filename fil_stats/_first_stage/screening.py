"""Keep only the learned directions that predict their targets out of fold.

A direction that predicts nothing still correlates with the treatment by chance, and the second
stage would read that as information that points at the least-squares answer.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._frame import SPANNED, Frame
from .._linalg import row_blocks, subtract_product
from .._types import Features, Floats, Ints
from .crossfit import Learned

FEW_INSTRUMENTS = 3
"""Up to this many raw instruments are used as they are, beside what is learned."""
_THRESHOLD = 2.0
_AT_ONCE = 4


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
    """Each column's target, less what the instruments predict of it. Empty without noise."""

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
    k, d = learned.predictions.shape[1], frame.n_treatments
    columns, loadings = raw, np.zeros((k, raw.shape[1]))
    straight = 0
    for block in (slice(0, d), slice(d, k - 1)):
        directions, overlap = _principal(frame, learned, block, columns)
        combined = directions - loadings @ overlap
        if learned.out_of_fold or block.start > 0:
            kept = _predictive(frame, learned, targets, columns, directions, overlap, combined)
            directions, overlap, combined = directions[:, kept], overlap[:, kept], combined[:, kept]
        old, columns = columns, np.pad(columns, ((0, 0), (0, directions.shape[1])))
        for rows in row_blocks(len(old)):
            added = learned.predictions[rows] @ directions - old[rows] @ overlap
            columns[rows, old.shape[1] :] = added
        loadings = np.hstack([loadings, combined])
        straight = columns.shape[1] if block.start == 0 else straight
    noise = loadings.T @ learned.noise @ loadings
    errors = _errors(frame, targets @ loadings, columns) if noise.any() else columns[:0]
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
    frame: Frame, learned: Learned, block: slice, columns: Floats
) -> tuple[Floats, Floats]:
    """The principal components of what a block of predictions adds to ``columns``.

    They are ``predictions @ directions - columns @ overlap``. The targets play no part in it.
    """
    n, k = frame.noise.nobs, learned.predictions.shape[1]
    predictions = learned.predictions[:, block]
    overlap = frame.noise.inner(columns, predictions) / n
    gram = frame.noise.inner(predictions, predictions) / n
    values, vectors = np.linalg.eigh(gram - overlap.T @ overlap)
    leading = np.flatnonzero(values > SPANNED * np.trace(gram) + 1e-24)[::-1]
    rotation = vectors[:, leading] / np.sqrt(values[leading])
    return np.eye(k)[:, block] @ rotation, overlap @ rotation


def _predictive(
    frame: Frame,
    learned: Learned,
    targets: Floats,
    columns: Floats,
    directions: Floats,
    overlap: Floats,
    combined: Floats,
) -> list[bool]:
    """Whether each component predicts its own combination of the targets, given ``columns``."""
    noise = np.sum(combined * (learned.noise @ combined), axis=0)
    kept = []
    for start in range(0, len(noise), _AT_ONCE):
        some = slice(start, start + _AT_ONCE)
        components = learned.predictions @ directions[:, some]
        subtract_product(components, columns, overlap[:, some])
        errors = _errors(frame, targets @ combined[:, some], columns)
        kept += [
            t_statistic(frame, *each) > _THRESHOLD
            for each in zip(components.T.copy(), errors.T.copy(), noise[some], strict=True)
        ]
    return kept


def _errors(frame: Frame, targets: Floats, columns: Floats) -> Floats:
    """Overwrite ``targets`` with what the controls and ``columns`` leave of them."""
    return frame.partial(frame.partial(targets, overwrite=True), columns, overwrite=True)
