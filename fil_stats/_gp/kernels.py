"""The kernels that users choose, and the unit-variance shapes that the numerics work with."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TypeAlias

import numpy as np

from .._base.compiled import core
from .._base.options import check_count
from .._base.types import Floats
from .._base.wording import NONE

_MATERN_FAMILIES = {0.5: "matern12", 1.5: "matern32", 2.5: "matern52"}
_SLOPE_VARIANCES = {"rbf": 1.0, "matern32": 3.0, "matern52": 5 / 3}
_MEDIAN_POINTS = 256


@dataclass(frozen=True)
class RBF:
    """The kernel ``variance * exp(-r**2 / 2)``, for very smooth curves.

    Here ``r`` is the length of ``(x - x') / lengthscale``.

    Parameters
    ----------
    lengthscale : float or sequence of float, optional
        The distance over which the curve bends: one number, or one for each column. By default it
        is chosen from the data.
    variance : float, optional
        The prior variance of the curve. By default it is chosen from the data.
    """

    lengthscale: float | Sequence[float] | None = None
    variance: float | None = None

    def __post_init__(self) -> None:
        _check_lengthscale(self)
        _check_variance(self)


@dataclass(frozen=True)
class Matern:
    """The Matérn kernel, for curves of limited smoothness.

    Parameters
    ----------
    nu : {0.5, 1.5, 2.5}, default 2.5
        The smoothness: prior curves have no, one or two derivatives.
    lengthscale : float or sequence of float, optional
        The distance over which the curve bends: one number, or one for each column. By default it
        is chosen from the data.
    variance : float, optional
        The prior variance of the curve. By default it is chosen from the data.
    """

    nu: float = 2.5
    lengthscale: float | Sequence[float] | None = None
    variance: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.nu, Real) or float(self.nu) not in _MATERN_FAMILIES:
            raise ValueError(f"nu is {self.nu!r}; the choices are 0.5, 1.5 and 2.5")
        object.__setattr__(self, "nu", float(self.nu))
        _check_lengthscale(self)
        _check_variance(self)


@dataclass(frozen=True)
class Polynomial:
    """The kernel ``variance * (1 + x @ x')**degree``, on standardised columns.

    Parameters
    ----------
    degree : int, default 2
        The highest power in the curve.
    variance : float, optional
        The scale of the prior. By default it is chosen from the data.
    """

    degree: int = 2
    variance: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "degree", check_count("degree", self.degree))
        _check_variance(self)


Kernel: TypeAlias = RBF | Matern | Polynomial


@dataclass(frozen=True)
class KernelShape:
    """A kernel of unit variance, with one lengthscale for each column.

    ``family`` is ``"rbf"``, ``"matern12"``, ``"matern32"``, ``"matern52"`` or ``"polynomial"``,
    which is ``(1 + <x / lengthscale, x' / lengthscale>)**degree``.
    """

    family: str
    lengthscale: Floats
    degree: int = 0

    @property
    def spec(self) -> tuple[str, Floats, int]:
        """The form that the compiled core takes."""
        return self.family, self.lengthscale, self.degree

    def check(self, x: Floats, derivative: int | None = None) -> None:
        """Raise unless ``x`` has this shape's columns and ``derivative`` is one of them."""
        columns = len(self.lengthscale)
        if x.ndim != 2 or x.shape[1] != columns:
            raise ValueError(f"x has shape {x.shape}, but must have shape (n, {columns})")
        if derivative is not None and not 0 <= derivative < columns:
            raise ValueError(f"derivative is {derivative}; give a column from 0 to {columns - 1}")

    def diagonal(self, x: Floats, derivative: int | None = None) -> Floats:
        """The prior variance at each row of ``x``, of the curve or of its slope in one column."""
        self.check(x, derivative)
        if self.family == "polynomial":
            return self._polynomial_diagonal(x / self.lengthscale, derivative)
        if derivative is None:
            return np.ones(len(x))
        if self.family == "matern12":
            raise ValueError(
                "curves from a Matern kernel with nu=0.5 have no derivative; use nu=1.5 or 2.5"
            )
        return np.full(len(x), _SLOPE_VARIANCES[self.family] / self.lengthscale[derivative] ** 2)

    def matrix(self, a: Floats, b: Floats) -> Floats:
        """The kernel between every row of ``a`` and every row of ``b``."""
        return core.kernel_matrix(self.spec, a, b)

    def _polynomial_diagonal(self, scaled: Floats, derivative: int | None) -> Floats:
        base: Floats = 1 + np.einsum("ij,ij->i", scaled, scaled)
        degree = self.degree
        if derivative is None:
            return base**degree
        bracket = base + (degree - 1) * scaled[:, derivative] ** 2
        return np.asarray(
            degree * base ** (degree - 2) * bracket / self.lengthscale[derivative] ** 2
        )


def shape_of(kernel: Kernel, lengthscale: Floats) -> KernelShape:
    """The family of ``kernel`` with the given lengthscales, whatever its own may be."""
    lengthscale = np.array(lengthscale, dtype=np.float64)
    if isinstance(kernel, Polynomial):
        return KernelShape("polynomial", lengthscale, kernel.degree)
    family = "rbf" if isinstance(kernel, RBF) else _MATERN_FAMILIES[kernel.nu]
    return KernelShape(family, lengthscale)


def median_distance(x: Floats, weights: Floats | None = None) -> Floats:
    """For each column, the median distance between rows that differ in it; 1 if none do.

    A pair counts by the product of its weights. The result is exact for up to 256 distinct values;
    beyond that, neighbouring values are first merged into bins of about equal weight.
    """
    if not np.isfinite(x).all():
        raise ValueError("x has NaN or infinite values")
    return np.array([_median_gap(*_distinct(column, weights)) for column in x.T])


def _distinct(column: Floats, weights: Floats | None) -> tuple[Floats, Floats]:
    """The sorted distinct values that carry weight, and their weights."""
    if weights is None:
        values, counts = np.unique(column, return_counts=True)
        return values, counts.astype(np.float64)
    values, codes = np.unique(column, return_inverse=True)
    mass = np.bincount(codes, weights).astype(np.float64)
    return values[mass > 0], mass[mass > 0]


def _median_gap(values: Floats, mass: Floats) -> float:
    if len(values) < 2:
        return 1.0
    mass = mass / mass.max()
    if len(values) > _MEDIAN_POINTS:
        values, mass = _merge_neighbours(values, mass)
    low, high = np.triu_indices(len(values), 1)
    gaps = values[high] - values[low]
    order = np.argsort(gaps)
    below = np.cumsum((mass[low] * mass[high])[order])
    # The two differ when exactly half of the weight lies on each side of a gap between distances.
    middle = np.searchsorted(below, below[-1] / 2 * np.array([1 - 1e-10, 1 + 1e-10]))
    return float(gaps[order[middle]].mean())


def _merge_neighbours(values: Floats, mass: Floats) -> tuple[Floats, Floats]:
    """Bins of about equal weight, each at its median value."""
    # Capping keeps one common value, such as zero, from using up the bins.
    capped = np.minimum(mass, (mass.sum() - mass.max()) / _MEDIAN_POINTS)
    position = np.cumsum(capped) - capped / 2
    bins = np.floor(position * (_MEDIAN_POINTS / capped.sum()))
    starts = np.flatnonzero(np.diff(bins, prepend=-1))
    totals = np.add.reduceat(mass, starts)
    middles = np.searchsorted(np.cumsum(mass), np.cumsum(totals) - totals / 2)
    return values[np.clip(middles, starts, np.append(starts[1:], len(values)) - 1)], totals


def _positive(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} is {value!r}; give a positive number, or {NONE} to use the data")
    if not 0 < float(value) < math.inf:
        raise ValueError(f"{name} is {value!r}; give a positive, finite number")
    return float(value)


def _check_variance(kernel: Kernel) -> None:
    if kernel.variance is not None:
        object.__setattr__(kernel, "variance", _positive("variance", kernel.variance))


def _check_lengthscale(kernel: RBF | Matern) -> None:
    if kernel.lengthscale is None:
        return
    given = np.asarray(kernel.lengthscale, dtype=object)
    if given.ndim > 1 or given.size == 0:
        raise ValueError(f"lengthscale has shape {given.shape}; give one number, or one per column")
    values = tuple(_positive("lengthscale", value) for value in given.flat)
    object.__setattr__(kernel, "lengthscale", values if given.ndim else values[0])
