"""Many modifiers, or images, reduced to a few features that the kernel can take.

A network that has seen a row's outcome puts that row's error into its features. So it is trained on
half of the rows, and only the other half gives moments. Where it adds nothing to the few variables
that matter on their own, it is dropped and every row gives moments.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.runtime import Runtime
from .._base.types import Floats, Ints
from .._data import Data
from .._data.images import flatten, image_shape
from .._first_stage.features import few_raw_instruments
from .._first_stage.folds import Blocking
from .._learners.networks.arrays import Embedding
from .._learners.networks.learners import require_torch
from .._learners.validation import assign_folds
from .._moments.equation import LocalEquation
from .._numerics.linalg import SPANNED, inverse_root, row_blocks
from .._numerics.scaling import Scaling
from .selection import (
    LEARNED,
    added_pvalue,
    expand,
    gentle_scaling,
    keep_variables,
    linear_directions,
    products,
)

_LEVEL = 1e-3
_MAX_TRAINING_ROWS = 20_000


@dataclass(frozen=True)
class Reduction:
    """Maps modifiers, in the data's units, to features and to further controls.

    The controls keep out of the instruments what the features miss: linear effects of the
    modifiers, and the network's predictions of the treatments and instruments.
    """

    kept: Ints
    """The columns that are features as they are."""
    embedded: Ints
    """The columns that the network reads."""
    embedding: Embedding | None
    """Gives the learned features, then the predictions."""
    scaling: Scaling
    directions: Floats
    transform: Floats
    """Makes the further controls independent of each other and of the model's own."""

    @property
    def n_learned(self) -> int:
        return 0 if self.embedding is None else LEARNED

    def __call__(self, modifiers: NDArray[Any]) -> tuple[Floats, Floats]:
        features, controls = self._parts(flatten(modifiers))
        return features, controls @ self.transform

    def _parts(self, flat: NDArray[Any]) -> tuple[Floats, Floats]:
        learned = np.empty((len(flat), 0))
        if self.embedding is not None:
            learned = self.embedding(flat[:, self.embedded])
        summary = _project(flat, self.scaling, self.directions)
        features = np.hstack([flat[:, self.kept], learned[:, :LEARNED]], dtype=float)
        return features, np.hstack([summary, learned[:, LEARNED:]])


def learn_reduction(
    data: Data, equation: LocalEquation, seed: int, runtime: Runtime
) -> tuple[Reduction, Ints | None]:
    """The reduction, and the rows that may give moments if not all."""
    require_torch("a fit with images or over six variables as modifiers")
    from .feature_network import learn_embedding

    assert data.modifiers is not None
    flat, shape = flatten(data.modifiers), image_shape(data)
    scaling = gentle_scaling(flat)
    directions = linear_directions(flat, scaling, equation)
    summary = _project(flat, scaling, directions)
    kept = keep_variables(data, equation, summary)
    embedded = np.setdiff1d(np.arange(flat.shape[1]), kept)
    if shape is not None:
        embedded = np.arange(flat.shape[1] - np.prod(shape), flat.shape[1])

    blocks = max(Blocking.of(equation, 2).blocks, key=np.max, default=None)
    halves = assign_folds(data.nobs, blocks, 2, seed)
    first, second = np.flatnonzero(halves == 0), np.flatnonzero(halves == 1)
    first = np.random.default_rng(seed).permutation(first)[:_MAX_TRAINING_ROWS]
    exposures = np.hstack([equation.treatments, few_raw_instruments(equation)])
    embedding = learn_embedding(data, equation, first, kept, embedded, exposures, seed, runtime)
    reduction = Reduction(kept, embedded, embedding, scaling, directions, np.empty((0, 0)))
    features, controls = reduction._parts(flat)
    rows: Ints | None = second
    if shape is None and not _adds(equation, second, features, controls, summary, exposures):
        reduction, rows = replace(reduction, embedding=None), None
        features, controls = features[:, : len(kept)], summary

    # The features' own lines are among their main effects.
    added = equation.projection.extended(features - features.mean(axis=0)).remove(controls)
    added = added if rows is None else added[rows] - added[rows].mean(axis=0)
    return replace(reduction, transform=inverse_root(added.T @ added / len(added), SPANNED)), rows


def _adds(
    equation: LocalEquation,
    rows: Ints,
    features: Floats,
    controls: Floats,
    summary: Floats,
    exposures: Floats,
) -> bool:
    """Whether the network predicts anything, at rows that it has not seen, beyond the rest."""
    kept, learned = np.hsplit(features[rows], [features.shape[1] - LEARNED])
    predictions = controls[rows, summary.shape[1] :]
    x, curves = equation.inputs[rows], expand(kept)
    main = np.hstack([equation.projection.exogenous[rows], summary[rows], curves])
    slopes = products(learned, np.column_stack([np.ones(len(rows)), x]))
    tests = [
        (slopes, np.hstack([main, x, products(curves, x)]), equation.response[rows, None]),
        (predictions, main, exposures[rows]),
    ]
    for block, columns, responses in tests:
        basis = columns @ inverse_root(columns.T @ columns)
        if added_pvalue(block, basis, responses - basis @ (basis.T @ responses)) < _LEVEL:
            return True
    return False


def _project(flat: NDArray[Any], scaling: Scaling, directions: Floats) -> Floats:
    return np.vstack([scaling(flat[rows]) @ directions for rows in row_blocks(*flat.shape)])
