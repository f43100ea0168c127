"""Least squares, ridge and the lasso, from moments. Each returns coefficients ``(D, k)``."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._base.types import Floats, Ints
from .cross_products import CrossProducts, ImplicitGram, StoredGram

Solver = Callable[[CrossProducts], Floats]

# Relative to the largest eigenvalue. The top is finite so that noise keeps its direction.
_PENALTIES = np.logspace(-9, 2, 45)
_TINY = 1e-150
_TRACE_PROBES = 8
_GRADIENT_STEPS = 30
_GRADIENT_TOLERANCE = 1e-2
_WORKING_COLUMNS = 200
_LASSO_ROUNDS = 3
_LASSO_STEPS = 30
_UNSELECTED_SHRINKAGE = 0.01


def least_squares(products: CrossProducts) -> Floats:
    """The solution of least norm."""
    assert isinstance(products.gram, StoredGram)
    values, vectors = products.gram.spectrum
    return vectors @ (vectors.T @ products.cross / values[:, None])


def ridge(products: CrossProducts) -> Floats:
    """Ridge regression, with a penalty for each target that maximises its marginal likelihood."""
    if isinstance(products.gram, ImplicitGram):
        return _conjugate_gradients(products, _moment_penalties(products))
    values, vectors = products.gram.spectrum
    if not len(values):
        return np.zeros_like(products.cross)
    rotated = vectors.T @ products.cross
    penalties = best_penalties(values, rotated, np.diagonal(products.squares), products.freedom)
    return np.asarray(vectors @ (rotated / (values[:, None] + penalties)))


def best_penalties(values: Floats, cross: Floats, squares: Floats, freedom: float) -> Floats:
    """Ridge's, from the eigenvalues of X'X, X'T along its eigenvectors, and T's squares."""
    penalties, squares = values.max() * _PENALTIES[:, None], squares.clip(_TINY)
    left = np.maximum(squares - (1 / (values + penalties)) @ cross**2, 1e-12 * squares)
    deviance = freedom * np.log(left) + np.log1p(values / penalties).sum(axis=1)[:, None]
    return np.asarray(penalties[deviance.argmin(0), 0])


def lasso(products: CrossProducts) -> Floats:
    """Ridge on the columns that the lasso selects for any target."""
    return refit(products, lasso_support(products))


def refit(products: CrossProducts, selected: Ints) -> Floats:
    """Ridge on the ``selected`` columns; if none, the likeliest column, shrunk almost to zero."""
    shrinkage = 1.0
    if not len(selected):
        strength = np.abs(products.cross[:, 0]) * _inverse_norms(products)
        selected, shrinkage = np.argmax(strength, keepdims=True), _UNSELECTED_SHRINKAGE
    coefficients = np.zeros_like(products.cross)
    coefficients[selected] = shrinkage * ridge(products.among(selected))
    return coefficients


def lasso_support(products: CrossProducts) -> Ints:
    """The columns that the square-root lasso keeps, at the penalty that noise rarely exceeds."""
    width, k = products.cross.shape
    inverse_norms = _inverse_norms(products)[:, None]
    # The first target is the treatment; the others share one allowance for false selections.
    tests = width * np.array([1] + [3 * k] * (k - 1))
    level = np.sqrt(2 * np.log(tests + 1) / products.freedom)
    squares = np.diagonal(products.squares).clip(_TINY)
    coefficients = np.zeros((width, k))
    selected, gradient, left = np.empty(0, np.intp), products.cross, squares
    for _ in range(_LASSO_ROUNDS):
        pull = np.max(np.abs(gradient) * inverse_norms / (level * np.sqrt(left)), axis=1)
        pull[selected] = 0.0
        if pull.max() <= 1:
            break
        fresh = np.argsort(-pull, kind="stable")[:_WORKING_COLUMNS]
        working = np.union1d(selected, fresh[pull[fresh] > 0.5])
        scale = inverse_norms[working]
        correlation = products.gram.among(working).matrix * scale * scale.T
        cross = products.cross[working] * scale
        start = coefficients[working] / scale
        coefficients[working] = scale * _shrink(correlation, cross, squares, level, start)
        selected = np.flatnonzero(coefficients.any(axis=1))
        gradient = products.cross - products.gram.times(coefficients)
        left = np.maximum(
            squares - np.sum(coefficients * (products.cross + gradient), axis=0), 1e-8 * squares
        )
    return selected


def _inverse_norms(products: CrossProducts) -> Floats:
    diagonal = products.gram.diagonal
    return np.asarray((diagonal > products.gram.floor) / np.sqrt(diagonal.clip(_TINY)))


def _shrink(gram: Floats, cross: Floats, squares: Floats, level: Floats, start: Floats) -> Floats:
    """Accelerated proximal gradient steps, with a threshold that follows the residual's size."""
    step = 1 / np.linalg.eigvalsh(gram)[-1]
    current = ahead = start
    for count in range(_LASSO_STEPS):
        gradient = cross - gram @ ahead
        left = np.maximum(squares - np.einsum("ij,ij->j", ahead, cross + gradient), 1e-8 * squares)
        moved, threshold = ahead + step * gradient, step * level * np.sqrt(left)
        previous, current = current, moved - np.minimum(np.maximum(moved, -threshold), threshold)
        ahead = current + count / (count + 3) * (current - previous)
    return current


def _moment_penalties(products: CrossProducts) -> Floats:
    """Noise over coefficient variance, from the expectations of T'T and |X'T|^2.

    These need only the traces of X'X and its square, where the likelihood needs every eigenvalue.
    """
    n, trace = products.freedom, products.gram.diagonal.sum() + _TINY
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (len(products.cross), _TRACE_PROBES))
    square_trace = np.sum(products.gram.times(signs) ** 2) / _TRACE_PROBES
    seen = np.sum(products.cross**2, axis=0) / (np.diagonal(products.squares).clip(_TINY))
    spread = max(square_trace / trace - trace / n, 1e-3 * trace / n)
    share = np.clip((seen - trace / n) / spread, 0.005, 0.98)
    return np.asarray(trace / n * (1 - share) / share)


def _conjugate_gradients(products: CrossProducts, penalties: Floats) -> Floats:
    scale = 1 / (products.gram.diagonal[:, None].clip(0.0) + penalties)
    solution, residual = np.zeros_like(products.cross), products.cross.copy()
    direction = residual * scale
    size = first = np.sum(residual * direction, axis=0)
    for _ in range(_GRADIENT_STEPS):
        image = products.gram.times(direction) + penalties * direction
        step = size / (np.sum(direction * image, axis=0) + _TINY)
        solution += step * direction
        residual -= step * image
        previous, size = size, np.sum(residual**2 * scale, axis=0)
        if np.all(size <= _GRADIENT_TOLERANCE**2 * first):
            break
        direction = residual * scale + size / (previous + _TINY) * direction
    return solution
