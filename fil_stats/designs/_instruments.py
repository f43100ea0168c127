"""Designs whose first stage is hard to learn."""

from functools import partial
from numbers import Real

import numpy as np

from .._base.options import check_count
from .._coverage.simulated import TEST_ROWS
from ._design import Design, Sample
from ._parts import SHAPES, assemble, confound

_CAUSAL_VARIANTS = 10
_BLOCK = 256


def product(n: int = 5000, dim: int = 20) -> Design:
    """The ``"sin"`` curve, with a first stage that no linear learner can see.

    The signal in the treatment is ``z1 z2 + 2 (|z3| - |z4|)`` among ``dim`` standard normal
    instruments, so it is uncorrelated with each of them. The rest is as in `curve`.
    """
    check_count("dim", dim, minimum=4)
    return Design(f"product(dim={dim})", n, partial(_draw_product, dim=dim))


def sparse(n: int = 5000, dim: int = 2000) -> Design:
    """The ``"sigmoid"`` curve, where ten of ``dim`` genotypes move the treatment.

    The instruments are a sparse matrix of allele counts, with frequencies from 2% to 20%. The ten
    explain half of the treatment's variance, in equal parts. The rest is as in `curve`.
    """
    check_count("dim", dim, minimum=_CAUSAL_VARIANTS)
    return Design(f"sparse(dim={dim})", n, partial(_draw_sparse, dim=dim))


def weak(n: int = 1000, strength: float = 10.0, dim: int = 3) -> Design:
    """A line of slope 1 with weak instruments; least squares finds a slope near 1.8.

    Parameters
    ----------
    n : int
        Rows.
    strength : float
        The concentration parameter, shared equally among the instruments. The first-stage F
        statistic averages about ``1 + strength / dim``.
    dim : int
        Instruments, each standard normal.
    """
    check_count("dim", dim)
    if not isinstance(strength, Real) or not 0 <= strength < np.inf:
        raise ValueError(f"strength is {strength!r}; give a finite number that is at least 0")
    name = f"weak(strength={strength:g}, dim={dim})"
    return Design(name, n, partial(_draw_weak, strength=strength, dim=dim))


def _draw_product(rng: np.random.Generator, n: int, dim: int) -> Sample:
    z = rng.standard_normal((n + TEST_ROWS, dim))
    signal = z[:, 0] * z[:, 1] + 2 * (np.abs(z[:, 2]) - np.abs(z[:, 3]))
    treatment, error = confound(rng, signal, rng.standard_normal(len(z)))
    return assemble(SHAPES["sin"], treatment, error, z, standardise=True)


def _draw_sparse(rng: np.random.Generator, n: int, dim: int) -> Sample:
    from scipy.sparse import csr_array, hstack

    rows, frequency = n + TEST_ROWS, rng.uniform(0.02, 0.2, dim)
    blocks = [
        csr_array(rng.binomial(2, part, (rows, len(part))).astype(float))
        for part in np.split(frequency, range(_BLOCK, dim, _BLOCK))
    ]
    counts = hstack(blocks, format="csr")
    causal = rng.choice(dim, _CAUSAL_VARIANTS, replace=False)
    share = frequency[causal]
    scores = (counts[:, causal].toarray() - 2 * share) / np.sqrt(2 * share * (1 - share))
    signal = scores @ rng.choice([-1, 1], _CAUSAL_VARIANTS) / np.sqrt(_CAUSAL_VARIANTS)
    treatment, error = confound(rng, signal, rng.standard_normal(rows))
    return assemble(SHAPES["sigmoid"], treatment, error, counts, standardise=True)


def _draw_weak(rng: np.random.Generator, n: int, strength: float, dim: int) -> Sample:
    z = rng.standard_normal((n + TEST_ROWS, dim))
    shock, own = rng.standard_normal((2, len(z)))
    treatment = np.sqrt(strength / (n * dim)) * z.sum(axis=1) + shock
    return assemble(SHAPES["linear"], treatment, 0.8 * shock + 0.6 * own, z)
