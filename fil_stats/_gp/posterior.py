"""The posterior of ``f(x) + controls``, and linear functionals of it.

Under each candidate kernel the curve is ``u(x, m)'theta + psi(x)'w + remainder(x)``: a linear part
that the candidates share, the kernel's low-rank features, and the part of the prior that those
leave out, about which the data say nothing.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._base.types import Floats, Ints
from .._numerics.linalg import row_blocks
from .._numerics.scaling import Scaling
from .fieller import SlopeErrors
from .lowrank import KernelFactor, evaluate, moment_sums
from .mixture import Mixture
from .variation import Variation


@dataclass(frozen=True)
class Points:
    """Where to evaluate the curve, in the data's units."""

    inputs: Floats
    """The arguments of the curve: the treatments, and then any modifiers."""
    controls: Floats | None = None
    """``(m, p)``, or None to hold them at their means."""
    derivative: int | None = None
    """The input to differentiate by, or None for the curve itself."""

    def __len__(self) -> int:
        return len(self.inputs)

    def __getitem__(self, rows: Ints | slice) -> Points:
        controls = None if self.controls is None else self.controls[rows]
        return replace(self, inputs=self.inputs[rows], controls=controls)

    def blocks(self, width: int = 1024) -> Iterator[Points]:
        """A few points at a time, for work that takes ``width`` numbers for each."""
        return (self[rows] for rows in row_blocks(len(self), width))


@dataclass(frozen=True)
class Component:
    """One kernel shape with S prior variances, each a normal posterior for ``w``.

    ``Cov[w] = variance * (I - V'V + V' diag(retained) V)`` with ``V = directions``.
    """

    factor: KernelFactor
    weights: Floats
    variances: Floats
    mean: Floats
    """``(S, rank)``"""
    directions: Floats
    retained: Floats
    coupling: Floats
    """``E[theta | w] = linear_mean - coupling @ w``"""


@dataclass(frozen=True)
class Functionals:
    """m linear functionals, by their values on each part of the curve."""

    linear: Floats
    features: tuple[Floats, ...]
    remainders: tuple[Floats, ...]
    """For each component, the prior variance ``(m,)`` that its features leave out."""

    def __add__(self, other: Functionals) -> Functionals:
        """For functionals whose remainders are uncorrelated."""
        features = tuple(map(np.add, self.features, other.features))
        remainders = tuple(map(np.add, self.remainders, other.remainders))
        return Functionals(self.linear + other.linear, features, remainders)

    def __mul__(self, factor: float) -> Functionals:
        remainders = tuple(factor**2 * each for each in self.remainders)
        return Functionals(
            factor * self.linear, tuple(factor * f for f in self.features), remainders
        )

    @classmethod
    def stack(cls, parts: list[Functionals]) -> Functionals:
        return cls(
            np.vstack([part.linear for part in parts]),
            tuple(map(np.vstack, zip(*(part.features for part in parts), strict=True))),
            tuple(map(np.concatenate, zip(*(part.remainders for part in parts), strict=True))),
        )


@dataclass(frozen=True)
class Posterior:
    """A mixture of Gaussian processes. ``theta`` is (level, inputs, variation, controls)."""

    inputs: Scaling
    """Of the kernels' arguments: the treatments and, up to format version 2, the modifiers."""
    controls: Scaling
    linear_mean: Floats
    linear_root: Floats
    """``Cov[theta | w] = linear_root @ linear_root.T``"""
    components: tuple[Component, ...]
    dof: float
    slope_errors: SlopeErrors | None = None
    variation: Variation | None = None

    @property
    def varying(self) -> slice:
        """The place of the variation in ``theta``."""
        return slice(1 + len(self.inputs.center), len(self.linear_mean) - len(self.controls.center))

    def standard(self, points: Points) -> Floats:
        return self.inputs(points.inputs[:, : len(self.inputs.center)])

    @property
    def weights(self) -> Floats:
        return np.concatenate([component.weights for component in self.components])

    @property
    def parameters(self) -> float:
        """The effective number of those that have a prior: how much of it the data took away."""
        kernels = sum(each.weights @ (1 - each.retained).sum(1) for each in self.components)
        return float(kernels + (1 - np.sum(self.linear_root[self.varying] ** 2, 1)).clip(0).sum())

    def mean_coefficients(self) -> tuple[Floats, list[Floats]]:
        """The posterior means of ``theta``, and of each component's weighted ``w``."""
        coefficients = [part.weights @ part.mean for part in self.components]
        theta = self.linear_mean - sum(
            part.coupling @ w for part, w in zip(self.components, coefficients, strict=True)
        )
        return theta, coefficients

    def mean(self, points: Points, threads: int = 1) -> Floats:
        """The posterior mean, without forming the features."""
        theta, coefficients = self.mean_coefficients()
        nonlinear = evaluate(
            [part.factor for part in self.components],
            coefficients,
            self.standard(points),
            derivative=points.derivative,
            threads=threads,
        )
        width = self.varying.stop if points.controls is None else len(theta)
        linear = [self.design(block, width) @ theta[:width] for block in points.blocks(width)]
        return np.concatenate(linear) + nonlinear * self.unit(points)

    def design(self, points: Points, width: int | None = None) -> Floats:
        """``u(x)``, the columns of the linear part, or the first ``width`` of them."""
        x, varying = self.standard(points), self.varying
        design = np.zeros((len(points), width or len(self.linear_mean)))
        if self.variation is not None:
            changes = self.variation(x, points.inputs[:, x.shape[1] :], points.derivative)
            design[:, varying] = changes * self.unit(points)
        if points.derivative is not None:
            design[:, 1 + points.derivative] = self.unit(points)
            return design
        design[:, 0], design[:, 1 : varying.start] = 1.0, x
        if points.controls is not None:
            design[:, varying.stop :] = self.controls(points.controls)
        return design

    def unit(self, points: Points) -> float:
        """The factor that takes a derivative from standard units to the data's."""
        return 1.0 if points.derivative is None else 1 / float(self.inputs.scale[points.derivative])

    def values(self, points: Points) -> Functionals:
        """The curve, or its derivative, at each point."""
        x, unit = self.standard(points), self.unit(points)
        features, remainders = [], []
        for part in self.components:
            psi = part.factor.features(x, points.derivative)
            left = part.factor.variance(x, points.derivative) - np.sum(psi**2, axis=1)
            features.append(psi * unit)
            remainders.append(np.maximum(left, 0.0) * unit**2)
        return Functionals(self.design(points), tuple(features), tuple(remainders))

    def differences(self, start: Points, end: Points) -> Functionals:
        """The curve at ``end`` less the curve at ``start``, point by point."""
        a, b = self.standard(start), self.standard(end)
        features, remainders = [], []
        for part in self.components:
            factor = part.factor
            psi = factor.features(b) - factor.features(a)
            shared = np.diag(factor.shape.matrix(factor.place(a), factor.place(b)))
            prior = factor.variance(a) + factor.variance(b) - 2 * shared
            features.append(psi)
            remainders.append(np.maximum(prior - np.sum(psi**2, axis=1), 0.0))
        linear = self.design(end) - self.design(start)
        return Functionals(linear, tuple(features), tuple(remainders))

    def total(self, points: Points, shares: Floats, threads: int = 1) -> Functionals:
        """A weighted sum over the data's own points, where the remainder is negligible."""
        sums = moment_sums(
            [part.factor for part in self.components],
            self.standard(points),
            shares[:, None] * self.unit(points),
            derivative=points.derivative,
            threads=threads,
        )
        points, width = replace(points, controls=None), self.varying.stop
        linear = np.zeros(len(self.linear_mean))
        for rows in row_blocks(len(points), width):
            linear[:width] += shares[rows] @ self.design(points[rows], width)
        return Functionals(linear[None], tuple(sums), tuple(np.zeros(1) for _ in sums))

    def control_slopes(self, p: int) -> Functionals:
        """The coefficients of the first ``p`` controls."""
        linear = np.eye(p, len(self.linear_mean), self.varying.stop)
        linear /= self.controls.scale[:p, None]
        features = tuple(np.zeros((p, part.factor.rank)) for part in self.components)
        return Functionals(linear, features, tuple(np.zeros(p) for _ in features))

    def marginals(self, functionals: Functionals, unbounded: int = 0) -> Mixture:
        """The distribution of each functional. The first ``unbounded`` may have infinite ends."""
        base = functionals.linear @ self.linear_mean
        noise = np.sum((functionals.linear @ self.linear_root) ** 2, axis=1)
        means, variances = [], []
        for part, shift, seen, unseen, remainder in self._split(functionals):
            prior = np.sum(unseen**2, axis=1) + remainder
            means.append(shift)
            variances.append((prior[:, None] + seen**2 @ part.retained.T) * part.variances)
        deviations = np.sqrt(noise[:, None] + np.hstack(variances))
        mixture = Mixture(self.weights, base[:, None] + np.hstack(means), deviations, self.dof)
        if self.slope_errors is None:
            return mixture
        return self.slope_errors.with_fieller_intervals(
            mixture, functionals.linear @ self.linear_root, unbounded
        )

    def covariance(self, functionals: Functionals) -> Floats:
        """The covariance matrix of a few functionals whose remainders are uncorrelated."""
        root = functionals.linear @ self.linear_root
        total = root @ root.T
        shifts = []
        for part, shift, seen, unseen, remainder in self._split(functionals):
            mass = part.weights * part.variances
            total += mass.sum() * (unseen @ unseen.T + np.diag(remainder))
            total += (seen * (mass @ part.retained)) @ seen.T
            shifts.append(shift)
        spread = np.hstack(shifts)
        spread -= (spread @ self.weights)[:, None]
        return np.asarray(total + (spread * self.weights) @ spread.T)

    def _split(
        self, functionals: Functionals
    ) -> Iterator[tuple[Component, Floats, Floats, Floats, Floats]]:
        """Each component's shift of the mean, and loadings along and across what the data saw."""
        for part, features, remainder in zip(
            self.components, functionals.features, functionals.remainders, strict=True
        ):
            loading = features - functionals.linear @ part.coupling
            seen = loading @ part.directions.T
            yield part, loading @ part.mean.T, seen, loading - seen @ part.directions, remainder
