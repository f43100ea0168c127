"""The structural equation over every partition."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from .._base.types import Floats
from .._gp.posterior import Points, Posterior
from .._moments.equation import Equation, LocalEquation, RowFunction
from .._moments.projection import Projection
from .._moments.sums import Columns
from .._numerics.scaling import Scaling
from .batches import Batch
from .combination import Combination
from .moments import PartitionMoments


@dataclass(frozen=True)
class PartitionedEquation(Equation):
    """Its columns are `Combination`s."""

    moments: PartitionMoments
    standard_controls: Combination
    sample: LocalEquation
    _derived: dict[tuple[str, bytes], Combination] = field(default_factory=dict)
    _errors: dict[int, tuple[Posterior, Combination]] = field(default_factory=dict)

    @classmethod
    def of(
        cls, moments: PartitionMoments, sample: LocalEquation, outcome: Scaling
    ) -> PartitionedEquation:
        """The equation of ``sample``, carried to all the rows."""
        basis, given = moments.known("basis"), sample.projection.n_exogenous
        projection = Projection.of(moments, basis[:, 1:given]).extended(basis[:, given:], 1e-15)
        in_basis = sample.moments.inner(sample.projection.exogenous, sample.controls)
        controls = basis[:, :given] @ (in_basis / sample.moments.nobs)
        # Predictions hold the controls at their means, which must be those of all the rows.
        shift, scaling = (
            moments.inner(moments.constant, controls) / moments.nobs,
            sample.control_scaling,
        )
        level = float(outcome.center[0])
        dof = sample.projection.dof - sample.moments.absorbed_dof + moments.absorbed_dof
        return cls(
            moments=moments,
            projection=replace(projection, dof=dof),
            dependence=sample.dependence,
            outcome=moments.known("outcome")[:, 0] * outcome.scale[0] + level,
            level=level,
            input_scaling=sample.input_scaling,
            control_scaling=Scaling(scaling.center + shift * scaling.scale, scaling.scale),
            n_treatments=sample.n_treatments,
            n_instruments=sample.n_instruments,
            resolution=sample.resolution,
            standard_controls=controls - shift,
            sample=sample,
        )

    @property
    def inputs(self) -> Combination:
        return self.moments.known("inputs")

    @property
    def controls(self) -> Combination:
        return self.standard_controls

    def nonlinear(self, count: int) -> Combination:
        return self.moments.known("nonlinear")[:, :count]

    def by_row(
        self, name: str, function: RowFunction, columns: Combination | None = None
    ) -> Combination:
        """They are derived once, since work that waits for a pass is run again."""
        columns = self.inputs if columns is None else columns
        if (key := (name, columns.coefficients.tobytes())) not in self._derived:
            x, modifiers = self.sample.inputs[:1], self.sample.modifiers[:1]
            width = function(x, modifiers, columns.coefficients[:1]).shape[1]
            at_batch = partial(_at_batch, function, self.input_scaling)
            self._derived[key] = self.moments.derive(at_batch, columns, width)
        return self._derived[key]

    def raw_instruments(self, max_cells: float = np.inf) -> Columns | None:
        raw = self.moments.known("raw")
        return self.projection.orthonormalize(raw) if raw.shape[1] else None

    def instrument_functions(self) -> Combination:
        return self.moments.known("sieve")

    def raw_products(self, columns: Combination) -> Floats:
        return self.moments.raw_products(columns)

    def errors(self, curve: Posterior) -> Combination:
        """Their regression on the basis follows from the kernel sums, and so needs no pass."""
        if id(curve) not in self._errors:
            moments, basis, scale = self.moments, self.projection.basis, self.outcome_scale
            theta, weights = curve.mean_coefficients()
            linear = moments.stack([self.inputs, self.changes]) @ theta[1 : curve.varying.stop]
            off_line = self.outcome - theta[0] - linear
            sums = moments.kernel_sums(basis, [part.factor for part in curve.components])
            inner = moments.inner(basis, off_line) - np.hstack(sums) @ np.concatenate(weights)
            explained = basis @ (inner / moments.nobs)
            function = partial(_less_curve, curve, scale)
            rest = moments.derive(function, self.outcome - explained, 1, orthogonal=True)
            self._errors[id(curve)] = curve, explained + rest[:, 0] * scale
        return self._errors[id(curve)][1]


def _at_batch(function: RowFunction, scaling: Scaling, batch: Batch, values: Floats) -> Floats:
    return function(scaling(batch.treatment), batch.modifiers, values)


def _less_curve(curve: Posterior, scale: float, batch: Batch, values: Floats) -> Floats:
    return (values - curve.mean(Points(batch.curve_inputs)))[:, None] / scale
