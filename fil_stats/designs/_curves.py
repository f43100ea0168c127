"""The one-treatment designs of Wang, Zhou and Zhu (2022), as their experiments ran."""

from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.options import check_choice, check_count
from .._base.types import Floats
from .._coverage.simulated import TEST_ROWS
from .._gp.kernels import RBF
from ._design import Design, Sample
from ._parts import SHAPES, assemble, confound
from ._pool import ImagePool

CURVES = (*SHAPES, "gp")
_GP_REACH = 12.0  # nine standard deviations of the confounder beyond the range of t
_GP_KNOTS = 241
_MEDIAN_ROWS = 2000


def curve(shape: str, n: int = 1000, dim: int = 2) -> Design:
    """A curve of one confounded treatment, with a signal hidden among the instruments.

    With t uniform on ±3 and u, e, e' standard normal, ``x = t + u + 0.1e`` and
    ``y = f(x) + 2u + 0.1e'``. The outcome is then standardised, except for ``"gp"``.

    Parameters
    ----------
    shape : str
        ``"sin"``, ``"abs"``, ``"linear"``, ``"sigmoid"``, ``"step"``, ``"quadratic"``,
        ``"cubic"``, ``"falling"`` (a line that runs against the confounding), or ``"gp"``: a new
        draw from a Gaussian process for each data set, which is then fitted with that same prior.
    n : int
        Rows.
    dim : int
        Instruments. Two are t and a noise column; more are the outputs of a random network of t
        and ``dim // 2 - 1`` noise columns, drawn anew for each data set.
    """
    check_choice("shape", shape, CURVES)
    check_count("dim", dim, minimum=2)
    return Design(f"{shape}(dim={dim})", n, partial(_draw_curve, shape=shape, dim=dim))


def images(images: ArrayLike, labels: ArrayLike, n: int = 10_000) -> Design:
    """The ``"abs"`` curve, where the instrument is a random image of class ``⌊1.5t + 5⌋``.

    Parameters
    ----------
    images : array of shape (count, height, width) or (count, height, width, channels)
    labels : array of shape (count,)
        The class of each image. Each of 0 to 9 must occur.
    n : int
        Rows. Images are drawn with replacement.
    """
    return Design("images", n, partial(_draw_images, pool=ImagePool.check(images, labels, 10)))


def _draw_curve(rng: np.random.Generator, n: int, shape: str, dim: int) -> Sample:
    rows, width = n + TEST_ROWS, max(2, dim // 2)
    unit = rng.uniform(-1, 1, (rows, width))
    latents = np.sqrt(3 / width) * unit[:n]
    instruments = latents if dim == 2 else _random_network(rng, latents, dim)
    treatment, error = confound(rng, 3 * unit[:, 0], rng.standard_normal(rows))
    if shape != "gp":
        return assemble(SHAPES[shape], treatment, error, instruments, standardise=True)
    head = treatment[: min(n, _MEDIAN_ROWS)]
    lengthscale = float(np.median(np.abs(head[:, None] - head)[np.triu_indices(len(head), 1)]))
    sample = assemble(_draw_gp(rng, lengthscale), treatment, error, instruments)
    prior = RBF(lengthscale=lengthscale, variance=1.0)
    return replace(sample, _options={"kernel": prior, "trend": "none"})


def _draw_images(rng: np.random.Generator, n: int, pool: ImagePool) -> Sample:
    t = rng.uniform(-3, 3, n + TEST_ROWS)
    treatment, error = confound(rng, t, rng.standard_normal(len(t)))
    instruments = pool.draw(rng, np.floor(1.5 * t[:n] + 5).astype(int))
    return assemble(SHAPES["abs"], treatment, error, instruments, standardise=True)


def _random_network(rng: np.random.Generator, latents: Floats, dim: int) -> Floats:
    from scipy.special import expit
    from scipy.stats import truncnorm

    law = truncnorm(-2, 2)
    hidden, values = int(1.5 * dim), latents
    for layer, size in enumerate(pairwise((latents.shape[1], hidden, hidden, dim))):
        weights = law.rvs(size, random_state=rng) / (law.std() * np.sqrt(size[0]))
        values = (values * expit(values) if layer else values) @ weights
    return values


def _draw_gp(rng: np.random.Generator, lengthscale: float) -> Any:
    """An exact draw on a fine grid, joined by a spline: it shares no code with what it checks."""
    from scipy.interpolate import CubicSpline

    grid = np.linspace(-_GP_REACH, _GP_REACH, _GP_KNOTS)
    covariance = np.exp(-0.5 * ((grid[:, None] - grid) / lengthscale) ** 2)
    # The symmetric root is the same whatever signs LAPACK gives the eigenvectors.
    values, vectors = np.linalg.eigh(covariance)
    roots = np.sqrt(np.where(values > 1e-10, values, 0))
    return CubicSpline(grid, vectors @ (roots * (rng.standard_normal(len(grid)) @ vectors)))
