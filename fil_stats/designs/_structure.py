"""Designs with awkward errors or awkward treatments."""

from functools import partial

import numpy as np

from .._base.options import check_count
from .._base.types import Floats
from .._coverage.simulated import TEST_ROWS
from ._design import Design, Sample
from ._parts import SHAPES, assemble, confound

_CLUSTER_SHARE = 0.3


def growing_noise(n: int = 1000) -> Design:
    """The ``"sin"`` curve of `curve`, with an error ten times as large at ``|t| = 3`` as at 0."""
    return Design("growing_noise", n, _draw_growing)


def clustered(n: int = 2000, n_clusters: int = 100) -> Design:
    """The ``"sin"`` curve, on rows that come in clusters of unequal size.

    Half of the variance of each of the two instruments, and 30% of the confounder's, is shared
    within a cluster. The rest is as in `curve`.
    """
    if check_count("n_clusters", n_clusters, minimum=2) > check_count("n", n):
        raise ValueError(f"n_clusters is {n_clusters}; give at most n, which is {n}")
    name = f"clustered(n_clusters={n_clusters})"
    return Design(name, n, partial(_draw_clustered, n_clusters=n_clusters))


def two_treatments(n: int = 2000) -> Design:
    """The surface ``sin(x1) - 0.5 x2 + 0.15 x1 x2``, with correlated, confounded treatments.

    Two of the four instruments move both treatments, and the outcome is standardised.
    """
    return Design("two_treatments", n, _draw_two)


def binary_treatment(n: int = 2000) -> Design:
    """An effect of 1 from a treatment of 0 or 1, which those with high outcomes tend to take.

    Two of the five instruments change the chance of taking it, one through its absolute value.
    """
    return Design("binary_treatment", n, _draw_binary)


def _draw_growing(rng: np.random.Generator, n: int) -> Sample:
    z = rng.uniform(-3, 3, (n + TEST_ROWS, 2))
    treatment, error = confound(rng, z[:, 0], rng.standard_normal(len(z)))
    spread = 0.2 + 0.6 * np.abs(z[:, 0])
    return assemble(SHAPES["sin"], treatment, spread * error, z, standardise=True)


def _draw_clustered(rng: np.random.Generator, n: int, n_clusters: int) -> Sample:
    sizes = 1 + rng.multinomial(n - n_clusters, rng.dirichlet(np.full(n_clusters, 4.0)))
    # Each test point is a new cluster of its own.
    groups = np.repeat(np.arange(n_clusters + TEST_ROWS), [*sizes, *[1] * TEST_ROWS])
    count, rows = n_clusters + TEST_ROWS, len(groups)
    z = rng.uniform(-2, 2, (count, 2))[groups] + rng.uniform(-2, 2, (rows, 2))
    u = np.sqrt(_CLUSTER_SHARE) * rng.standard_normal(count)[groups]
    u += np.sqrt(1 - _CLUSTER_SHARE) * rng.standard_normal(rows)
    treatment, error = confound(rng, z[:, 0], u)
    return assemble(SHAPES["sin"], treatment, error, z, groups=groups, standardise=True)


def _surface(x: Floats) -> Floats:
    return np.sin(x[:, 0]) - 0.5 * x[:, 1] + 0.15 * x[:, 0] * x[:, 1]


def _draw_two(rng: np.random.Generator, n: int) -> Sample:
    z = rng.uniform(-3, 3, (n + TEST_ROWS, 4))
    u, own = rng.standard_normal((2, len(z)))
    first, error = confound(rng, z[:, 0] + 0.3 * z[:, 1], u)
    second = z[:, 1] + 0.3 * z[:, 0] + 0.6 * u + 0.8 * own
    return assemble(_surface, np.column_stack([first, second]), error, z, standardise=True)


def _draw_binary(rng: np.random.Generator, n: int) -> Sample:
    z = rng.standard_normal((n + TEST_ROWS, 5))
    u, own = rng.standard_normal((2, len(z)))
    treatment = (0.7 * z[:, 0] + np.abs(z[:, 1]) - 1.2 + u > 0).astype(float)
    return assemble(SHAPES["linear"], treatment, 0.8 * u + 0.6 * own, z)
