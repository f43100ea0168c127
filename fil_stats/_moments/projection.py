"""What is regressed out of every column: absorbed effects, controls and added terms."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._base.memo import Memo
from .._base.types import Floats, Ints
from .._numerics.linalg import SPANNED, inverse_root, nested_root
from .sums import Columns, Moments

_SAFE_GAIN = 100.0
"""Rounding error may be multiplied by this much, and a basis still be orthonormal to 1e-11."""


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
    further: tuple[Columns, ...] = ()
    """More of the basis, which is kept apart to spare a copy of the rest."""

    @classmethod
    def of(cls, moments: Moments, controls: Columns) -> Projection:
        constant = cls(
            moments, moments.stack([moments.constant]), 1 + moments.absorbed_dof, 1, True
        )
        projection = constant.extended(controls, floor=1e-15)
        return replace(projection, n_exogenous=projection.rank)

    @cached_property
    def memo(self) -> Memo:
        """For what the equations with this projection have in common."""
        return Memo()

    @property
    def rank(self) -> int:
        return sum(int(part.shape[1]) for part in (self.basis, *self.further))

    @property
    def exogenous(self) -> Columns:
        """The instruments of the level and of the controls' coefficients."""
        return self.basis[:, : self.n_exogenous]

    @property
    def added(self) -> Columns:
        """The rest of the basis."""
        return self.basis[:, self.n_exogenous :]

    def without_added(self) -> Projection:
        dof = self.n_exogenous + self.moments.absorbed_dof
        return replace(self, basis=self.exogenous, dof=dof, further=())

    def including(self, columns: Columns) -> Projection:
        """It also removes ``columns``, which came from `orthonormalize`."""
        if not columns.shape[1]:
            return self
        return replace(self, further=(*self.further, columns), dof=self.dof + columns.shape[1])

    def extended(self, block: Columns, floor: float = SPANNED) -> Projection:
        """It also removes any ``block``, each column of which costs a degree of freedom."""
        further = self.including(self.orthonormalize(block, floor)).further
        basis = self.moments.stack([self.basis, *further]) if further else self.basis
        return replace(self, basis=basis, dof=self.dof + block.shape[1], further=())

    def take(self, moments: Moments, rows: Ints) -> Projection:
        """The same on some of the rows in memory, whose sums are ``moments``."""
        taken = self.of(moments, self.exogenous[rows, 1:]).extended(self.added[rows])
        return replace(taken, dof=self.dof - self.moments.absorbed_dof + moments.absorbed_dof)

    def remove(self, columns: Columns, *, overwrite: bool = False) -> Columns:
        """The residuals of ``columns``."""
        if self.absorbs and self.moments.absorbed_dof:
            columns, overwrite = self.moments.absorb(columns, overwrite=overwrite), True
        for part in (self.basis, *self.further):
            coefficients = self.moments.inner(columns, part).T / self.moments.nobs
            columns = self.moments.subtract(columns, part, coefficients, overwrite=overwrite)
            overwrite = True
        return columns

    def orthonormalize_in_order(self, block: Columns) -> Columns:
        """As `orthonormalize`, with the first columns spanning the first of ``block``.

        It takes ``block`` over, to spare a copy.
        """
        scale = self._inverse_sizes(block)
        block = self.remove(block, overwrite=True)
        gram = scale * self.moments.inner(block, block) * scale.T / self.moments.nobs
        return self.moments.transform(block, scale * nested_root(gram, SPANNED**0.5))

    def orthonormalize(
        self, block: Columns, floor: float = SPANNED, *, overwrite: bool = False
    ) -> Columns:
        """Uncorrelated columns of mean square 1 that span the residuals of ``block``."""
        if not block.shape[1]:
            return block
        scale = self._inverse_sizes(block)
        for _ in range(2):  # The second pass removes the rounding error of the first.
            block = self.remove(block, overwrite=overwrite)
            gram = scale * self.moments.inner(block, block) * scale.T / self.moments.nobs
            root = inverse_root(gram, floor)
            block = self.moments.transform(block, scale * root)
            if np.linalg.norm(root, axis=0).max(initial=0.0) < _SAFE_GAIN:
                break
            scale, overwrite = np.ones((root.shape[1], 1)), True
        return block

    def _inverse_sizes(self, block: Columns) -> Floats:
        sizes = self.moments.sizes(block)[:, None]
        return np.asarray(np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > 0))
