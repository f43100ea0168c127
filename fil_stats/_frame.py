"""The rows of a fit in standard units, with the controls ready to be regressed out."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ._data import Data
from ._factoring import covering_points, typical_rows
from ._kernels import median_distance
from ._linalg import inverse_root, subtract_product
from ._noise import NoiseModel
from ._posterior import Points, Scaling
from ._types import Floats, Ints

_ALL = slice(None)
_TINY = np.finfo(float).tiny
SPANNED = 1e-8
"""A column with less than this share of its variance outside a basis is taken to lie in it."""


@dataclass(frozen=True)
class Frame:
    """What the second stage and the diagnostics see of the data: everything but the instruments."""

    outcome: Floats
    points: Points
    """The treatments and controls, in the data's units."""
    input_scaling: Scaling
    control_scaling: Scaling
    curved: Floats
    """Nonlinear terms of the controls that the instruments must not predict."""
    noise: NoiseModel
    n_treatments: int
    """The treatments are this many of the inputs; any others are modifiers."""

    @classmethod
    def of(cls, data: Data, cov_type: str, rows: Ints | slice = _ALL, threads: int = 1) -> Frame:
        """Some rows of the data, standardised as the whole data are, with no curved terms."""
        outcome = data.outcome[rows]
        weights = None if data.weights is None else data.weights[rows] / data.weights[rows].mean()
        groups = None if data.groups is None else _renumber(data.groups, rows)
        parameters = 1 + data.treatment.shape[1] + data.controls.shape[1]
        return cls(
            outcome,
            Points(data.treatment[rows], data.controls[rows]),
            Scaling.of(data.treatment, data.weights),
            Scaling.of(data.controls, data.weights),
            np.empty((len(outcome), 0)),
            NoiseModel(cov_type, len(outcome), weights, groups, parameters, threads),
            data.treatment.shape[1],
        )

    def take(self, rows: Ints) -> Frame:
        """Some of the rows, in the same standard units."""
        weights, groups = self.noise.weights, self.noise.groups
        noise = replace(
            self.noise,
            nobs=len(rows),
            weights=None if weights is None else weights[rows] / weights[rows].mean(),
            groups=None if groups is None else _renumber(groups, rows),
        )
        points = Points(self.points.inputs[rows], self.raw_controls[rows])
        outcome, curved = self.outcome[rows], self.curved[rows]
        return replace(self, outcome=outcome, points=points, curved=curved, noise=noise)

    def with_curved(self, curved: Floats) -> Frame:
        if not curved.shape[1]:
            return self
        noise = replace(self.noise, parameters=self.noise.parameters + curved.shape[1])
        return replace(self, curved=np.hstack([self.curved, curved]), noise=noise)

    def with_modifiers(self, modifiers: Floats, main_effects: Floats) -> Frame:
        """The modifiers join the curve's inputs, and their main effects join the controls."""
        inputs = np.hstack([self.points.inputs, modifiers])
        controls = np.hstack([self.raw_controls, main_effects])
        weights = self.noise.weights
        return replace(
            self,
            points=Points(inputs, controls),
            input_scaling=Scaling.of(inputs, weights),
            control_scaling=Scaling.of(controls, weights),
            noise=replace(self.noise, parameters=self.noise.parameters + main_effects.shape[1]),
        )

    @cached_property
    def typical_rows(self) -> Ints:
        return typical_rows(self.inputs)

    @cached_property
    def inputs(self) -> Floats:
        return self.input_scaling(self.points.inputs)

    @cached_property
    def median_distance(self) -> Floats:
        return median_distance(self.inputs, self.noise.weights)

    @cached_property
    def covering_points(self) -> Floats:
        return covering_points(self.inputs)

    @property
    def raw_controls(self) -> Floats:
        controls = self.points.controls
        return np.empty((len(self.outcome), 0)) if controls is None else controls

    @property
    def controls(self) -> Floats:
        return self.control_scaling(self.raw_controls)

    @cached_property
    def basis(self) -> Floats:
        """A constant, then the span of the controls, then what the curved terms add.

        The columns are uncorrelated under the weights and have mean square 1.
        """
        basis = np.ones((len(self.outcome), 1))
        basis = np.hstack([basis, self.orthonormalize(self.controls, basis, floor=1e-15)])
        return np.hstack([basis, self.orthonormalize(self.curved, basis)])

    @property
    def exogenous(self) -> Floats:
        """The part of ``basis`` that spans the constant and the controls themselves."""
        return self.basis[:, : 1 + len(self.control_scaling.center)]

    @cached_property
    def treatments(self) -> Floats:
        """The standard treatments, less what the controls predict."""
        return self.partial(self.inputs[:, : self.n_treatments])

    @cached_property
    def response(self) -> Floats:
        """The outcome, less what the controls predict."""
        return self.partial(self.outcome - self.outcome.mean())

    @cached_property
    def outcome_scale(self) -> float:
        """The deviation of ``response``, kept positive when the controls explain everything."""
        floor = 1e-8 * float(self.outcome.std())
        return max(float(np.sqrt(self.noise.mean_square(self.response))), floor)

    def partial(
        self, columns: Floats, basis: Floats | None = None, *, overwrite: bool = False
    ) -> Floats:
        """Regress an orthonormal basis, by default the controls', out of ``columns``."""
        basis = self.basis if basis is None else basis
        coefficients = self.noise.inner(columns, basis).T / self.noise.nobs
        return subtract_product(columns if overwrite else columns.copy(), basis, coefficients)

    def orthonormalize(self, block: Floats, basis: Floats, floor: float = SPANNED) -> Floats:
        """Uncorrelated columns of mean square 1 that span what ``block`` adds to ``basis``."""
        if not block.shape[1]:
            return block
        block = block / np.sqrt(np.einsum("ij,ij->j", block, block) / len(block)).clip(_TINY)
        for _ in range(2):  # The second pass removes the rounding error of the first.
            self.partial(block, basis, overwrite=True)
            block = block @ inverse_root(self.noise.inner(block, block) / self.noise.nobs, floor)
        return block


def _renumber(groups: Ints, rows: Ints | slice) -> Ints:
    """The clusters of some rows, numbered without gaps."""
    if isinstance(rows, slice):
        return groups[rows]
    return np.unique(groups[rows], return_inverse=True)[1]
