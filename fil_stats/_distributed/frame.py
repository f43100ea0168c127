"""The frame and noise model of the whole data, over vectors of coefficients in place of rows."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._frame import Frame
from .._noise import NoiseModel
from .._posterior import Points, Scaling
from .._types import Floats
from .columns import Trained
from .sums import RowSums


@dataclass(frozen=True)
class SummedNoise(NoiseModel):
    sums: RowSums = field(kw_only=True)

    @property
    def constant(self) -> Floats:
        return np.eye(1, len(self.sums.gram)).ravel()

    def inner(self, left: Floats, right: Floats) -> Floats:
        return left.T @ self.sums.gram @ right

    def variance(self, columns: Floats, residuals: Floats) -> Floats:
        return self.joint_variance([columns], [residuals])

    def joint_variance(self, blocks: list[Floats], residuals: list[Floats]) -> Floats:
        """Until a pass has answered, the variance under constant noise stands in."""
        left = np.hstack(blocks)
        right = np.repeat(np.column_stack(residuals), [b.shape[1] for b in blocks], axis=1)
        if self.kind != "nonrobust":
            products = self.sums.score_products(left, right)
            if products is not None:
                return self.correction * products
        return self.correction * self.inner(left, left) * self.inner(right, right) / self.nobs

    def long_run(self, errors: Floats) -> Floats:
        return self.variance(errors, self.constant) / self.nobs


@dataclass(frozen=True)
class SummedFrame(Frame):
    """Its ``points`` are in standard units already, and its ``outcome`` lacks ``level``."""

    noise: SummedNoise
    level: float

    @classmethod
    def from_sums(cls, sums: RowSums, trained: Trained) -> SummedFrame:
        sample, columns = trained.frame, trained.columns
        layout, unit = columns.layout, np.eye(columns.layout.width)
        # The noise model counts clusters by the highest code.
        groups = None if sample.noise.groups is None else np.array([sums.units - 1])
        noise = SummedNoise(
            sample.noise.kind, sums.nobs, None, groups, sample.noise.parameters, sums=sums
        )
        straight = sample.exogenous.shape[1]
        in_basis = sample.noise.inner(sample.exogenous, sample.controls) / sample.noise.nobs
        controls = unit[:, :straight] @ in_basis
        # Predictions hold the controls at their means, which must be those of all the rows.
        shift = noise.inner(noise.constant, controls) / sums.nobs
        scaling = sample.control_scaling
        targets = unit[:, layout.targets]
        return cls(
            outcome=targets[:, -1] * columns.outcome.scale,
            points=Points(
                targets[:, : sample.n_treatments], controls - np.outer(noise.constant, shift)
            ),
            input_scaling=sample.input_scaling,
            control_scaling=Scaling(scaling.center + shift * scaling.scale, scaling.scale),
            curved=unit[:, straight : layout.basis.stop],
            noise=noise,
            n_treatments=sample.n_treatments,
            level=float(columns.outcome.center[0]),
        )

    @cached_property
    def inputs(self) -> Floats:
        return self.points.inputs

    @property
    def controls(self) -> Floats:
        return self.raw_controls

    @cached_property
    def basis(self) -> Floats:
        basis = self.noise.constant[:, None]
        straight = np.eye(len(basis), self.controls.shape[1], -1)
        for block in (straight, self.curved):
            basis = np.hstack([basis, self.orthonormalize(block, basis, floor=1e-15)])
        return basis

    @cached_property
    def response(self) -> Floats:
        return self.partial(self.outcome)
