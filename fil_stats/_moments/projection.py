"""What is regressed out of every column: absorbed effects, controls and added terms."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._linalg import SPANNED, inverse_root, nested_root
from .._types import Ints
from .sums import Columns, Moments

_TINY = np.finfo(float).tiny


@dataclass(frozen=True)
class Projection:
    """Takes columns to their residuals on a basis and, if it ``absorbs``, on the fixed effects."""

    moments: Moments
    basis: Columns
    """Uncorrelated under the weights, with mean square 1."""
    dof: int = 0
    """The degrees of freedom that it uses."""
    n_exogenous: int = 0
    """This many of the basis span the constant and the controls as they were given."""
    absorbs: bool = False

    @classmethod
    def of(cls, moments: Moments, controls: Columns) -> Projection:
        constant = cls(
            moments, moments.stack([moments.constant]), 1 + moments.absorbed_dof, 1, True
        )
        projection = constant.extended(controls, floor=1e-15)
        return replace(projection, n_exogenous=projection.rank)

    @property
    def rank(self) -> int:
        return int(self.basis.shape[1])

    @property
    def exogenous(self) -> Columns:
        """The instruments of the level and of the controls' coefficients."""
        return self.basis[:, : self.n_exogenous]

    @property
    def added(self) -> Columns:
        """The rest of the basis."""
        return self.basis[:, self.n_exogenous :]

    def without_added(self) -> Projection:
        return replace(self, basis=self.exogenous, dof=self.n_exogenous + self.moments.absorbed_dof)

    def including(self, columns: Columns) -> Projection:
        """It also removes ``columns``, which came from `orthonormalize`."""
        if not columns.shape[1]:
            return self
        basis = self.moments.stack([self.basis, columns])
        return replace(self, basis=basis, dof=self.dof + columns.shape[1])

    def extended(self, block: Columns, floor: float = SPANNED) -> Projection:
        """It also removes any ``block``, each column of which costs a degree of freedom."""
        wider = self.including(self.orthonormalize(block, floor))
        return replace(wider, dof=self.dof + block.shape[1])

    def take(self, moments: Moments, rows: Ints) -> Projection:
        """The same on some of the rows in memory, whose sums are ``moments``."""
        taken = self.of(moments, self.exogenous[rows, 1:]).extended(self.added[rows])
        return replace(taken, dof=self.dof - self.moments.absorbed_dof + moments.absorbed_dof)

    def remove(self, columns: Columns, *, overwrite: bool = False) -> Columns:
        """The residuals of ``columns``."""
        if self.absorbs and self.moments.absorbed_dof:
            columns, overwrite = self.moments.absorb(columns, overwrite=overwrite), True
        coefficients = self.moments.inner(columns, self.basis).T / self.moments.nobs
        return self.moments.subtract(columns, self.basis, coefficients, overwrite=overwrite)

    def orthonormalize_in_order(self, block: Columns) -> Columns:
        """As `orthonormalize`, with the first columns spanning the first of ``block``.

        It takes ``block`` over, to spare a copy.
        """
        block /= self.moments.sizes(block).clip(_TINY)
        block = self.remove(block, overwrite=True)
        gram = self.moments.inner(block, block) / self.moments.nobs
        return self.moments.transform(block, nested_root(gram, SPANNED**0.5))

    def orthonormalize(
        self, block: Columns, floor: float = SPANNED, *, overwrite: bool = False
    ) -> Columns:
        """Uncorrelated columns of mean square 1 that span the residuals of ``block``."""
        if not block.shape[1]:
            return block
        sizes = self.moments.sizes(block).clip(_TINY)
        if overwrite:
            block /= sizes
        else:
            block = block / sizes
        for _ in range(2):  # The second pass removes the rounding error of the first.
            block = self.remove(block, overwrite=True)
            gram = self.moments.inner(block, block) / self.moments.nobs
            block = self.moments.transform(block, inverse_root(gram, floor))
        return block
