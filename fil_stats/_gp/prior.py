"""Draws from a Gaussian process prior, as functions that can be evaluated anywhere."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import ArrayLike

from .._base.options import check_count
from .._base.types import Floats
from .._numerics.linalg import row_blocks
from .kernels import RBF, Kernel, KernelShape, Polynomial, median_distance, shape_of

_MAX_MONOMIALS = 100_000
_SPECTRAL_DEGREES = {"matern12": 1, "matern32": 3, "matern52": 5}


@dataclass(frozen=True)
class PriorDraws:
    """Functions ``basis(x / lengthscale) @ coefficients``, one for each column of coefficients.

    Each row of ``terms`` is the powers of a monomial if the kernel is polynomial, and otherwise
    a frequency, which gives the basis a cosine and a sine.
    """

    shape: KernelShape
    terms: Floats
    coefficients: Floats

    def __call__(self, x: Floats, derivative: int | None = None) -> Floats:
        """The draws, or their slopes in one column, at the rows of ``x``: ``(n, size)``."""
        self.shape.check(x, derivative)
        basis = _monomials if self.shape.family == "polynomial" else _waves
        values = np.empty((len(x), self.coefficients.shape[1]))
        for rows in row_blocks(len(x), 8 * len(self.terms)):
            scaled = x[rows] / self.shape.lengthscale
            values[rows] = basis(scaled, self.terms, derivative) @ self.coefficients
        if derivative is not None:
            values /= self.shape.lengthscale[derivative]
        return values


def draw_prior(
    shape: KernelShape, size: int, rng: np.random.Generator, features: int = 512
) -> PriorDraws:
    """Draw ``size`` functions with covariance ``shape``.

    Polynomial draws are exact. The others share ``features`` random Fourier features, so their
    covariance is exact on the diagonal and, averaged over ``rng``, everywhere.
    """
    if shape.family == "polynomial":
        terms, variances = _expand_polynomial(len(shape.lengthscale), shape.degree)
    else:
        terms, shares = _frequencies(shape, (check_count("features", features) + 1) // 2, rng)
        variances = np.tile(shares, 2)
    normals = rng.standard_normal((size, len(variances))).T
    return PriorDraws(shape, terms, np.sqrt(variances)[:, None] * normals)


def sample_gp(
    x: ArrayLike,
    kernel: Kernel | None = None,
    size: int = 1,
    seed: int | np.random.Generator | None = 0,
) -> Floats:
    """Draw curves from a Gaussian process prior with mean zero.

    Parameters
    ----------
    x : array_like of shape (n,) or (n, d)
        The points at which to evaluate the curves.
    kernel : RBF, Matern or Polynomial, default RBF()
        A lengthscale left unset is the median distance in each column of ``x``, and a variance
        left unset is 1. A polynomial kernel acts on the standardised columns of ``x``.
    size : int, default 1
        The number of curves.
    seed : int, numpy.random.Generator or None, default 0
        The source of randomness.

    Returns
    -------
    ndarray of shape (size, n)

    Notes
    -----
    RBF and Matérn curves are sums of 1,024 random Fourier features, so the time is linear in
    ``n`` and the covariance is approximate. With a fixed lengthscale, the same seed gives the same
    curves whatever ``x`` is.
    """
    kernel = RBF() if kernel is None else kernel
    if not isinstance(kernel, Kernel):
        raise TypeError(f"kernel is {kernel!r}; give RBF(), Matern() or Polynomial()")
    size = check_count("size", size)
    points = _as_points(x)
    if isinstance(kernel, Polynomial):
        points = points - points.mean(axis=0)
        lengthscale = np.where(np.ptp(points, axis=0) > 0, points.std(axis=0), 1.0)
    elif kernel.lengthscale is None:
        lengthscale = median_distance(points)
    elif np.size(kernel.lengthscale) in (1, points.shape[1]):
        lengthscale = np.full(points.shape[1], kernel.lengthscale)
    else:
        raise ValueError(
            f"lengthscale has {np.size(kernel.lengthscale)} values but x has {points.shape[1]} "
            "columns; give one number, or one per column"
        )
    draws = draw_prior(shape_of(kernel, lengthscale), size, np.random.default_rng(seed), 1024)
    return math.sqrt(kernel.variance or 1.0) * draws(points).T


def _as_points(x: ArrayLike) -> Floats:
    try:
        points = np.asarray(x, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(f"x must be an array of numbers ({error})") from error
    if points.ndim not in (1, 2) or points.size == 0:
        raise ValueError(f"x has shape {points.shape}; give (n,) or (n, d), and not empty")
    if not np.isfinite(points).all():
        raise ValueError("x has NaN or infinite values; remove those rows")
    return points.reshape(len(points), -1)


def _frequencies(shape: KernelShape, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Frequencies from the kernel's spectrum, and the share of the variance that each carries.

    There is one radius in each of ``count`` shells. The shells thin out in probability towards
    high frequencies, which hold little of the variance but all of the fine detail and slope.
    """
    from scipy.special import betaincinv, gammainccinv

    columns = len(shape.lengthscale)
    edges = np.linspace(1, 0, count + 1) ** (3 if columns == 1 else 2)
    shares = -np.diff(edges)
    tail = edges[1:] + shares * (1 - rng.random(count))
    if shape.family == "rbf":
        squares = 2 * gammainccinv(columns / 2, tail)
    else:
        degrees = _SPECTRAL_DEGREES[shape.family]
        squares = degrees * (1 / betaincinv(degrees / 2, columns / 2, tail) - 1)
    # Runs of orthogonal directions cover the sphere more evenly than independent ones.
    frames = np.linalg.qr(rng.standard_normal((-(-count // columns), columns, columns))).Q
    directions = frames.transpose(0, 2, 1).reshape(-1, columns)[:count]
    return np.sqrt(squares)[:, None] * directions, shares


def _expand_polynomial(columns: int, degree: int) -> tuple[Floats, Floats]:
    """The powers of each monomial in ``(1 + <x, x'>)**degree``, and its multinomial coefficient."""
    if math.comb(columns + degree, degree) > _MAX_MONOMIALS:
        raise ValueError(
            f"a polynomial of degree {degree} in {columns} columns has over {_MAX_MONOMIALS:,} "
            "terms; lower the degree"
        )
    choices = [Counter(c) for c in combinations_with_replacement(range(columns + 1), degree)]
    powers = [[choice[j] for j in range(columns)] for choice in choices]
    ways = [math.factorial(degree) / math.prod(map(math.factorial, c.values())) for c in choices]
    return np.array(powers, dtype=np.float64), np.array(ways)


def _waves(x: Floats, frequencies: Floats, derivative: int | None) -> Floats:
    phase = x @ frequencies.T
    if derivative is None:
        return np.hstack([np.cos(phase), np.sin(phase)])
    rate = frequencies[:, derivative]
    return np.hstack([-rate * np.sin(phase), rate * np.cos(phase)])


def _monomials(x: Floats, powers: Floats, derivative: int | None) -> Floats:
    basis = np.ones((len(x), len(powers)))
    for j, power in enumerate(powers.T):
        column = x[:, [j]]
        basis *= power * column ** np.maximum(power - 1, 0) if j == derivative else column**power
    return basis
