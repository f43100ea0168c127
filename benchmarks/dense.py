"""The default second stage done with full n x n kernel matrices, as a baseline for its speed."""

import numpy as np
from scipy.special import softmax

from fil_stats._base.types import Floats
from fil_stats._moments.equation import LocalEquation
from fil_stats._moments.solve import KernelPrior

_RATES = {"rbf": 0.5**0.5, "matern32": 3**0.5, "matern52": 5**0.5}


def kernel_matrix(family: str, x: Floats) -> Floats:
    """For one treatment, already divided by its lengthscale. It works in place where it can."""
    x = x * _RATES[family]
    distance = np.subtract.outer(x, x)
    (np.square if family == "rbf" else np.abs)(distance, out=distance)
    matrix = np.negative(distance)
    np.exp(matrix, out=matrix)
    if family == "matern52":
        distance *= 1 + distance / 3
    if family != "rbf":
        distance += 1
        matrix *= distance
    return matrix


def fitted_values(
    equation: LocalEquation, phi: Floats, candidates: list[KernelPrior], residuals: Floats
) -> Floats:
    """The averaged posterior mean. It is handed its residuals, and so is spared the iteration."""
    x, y = equation.inputs[:, 0], equation.outcome
    moments = np.column_stack([phi, np.ones(len(x))])
    line = np.column_stack([np.ones(len(x)), x])
    noise, design, observed = (
        equation.sandwich.variance(moments, residuals),
        moments.T @ line,
        y @ moments,
    )
    means, scores = [], []
    for candidate in candidates:
        shape = candidate.factor.shape
        cross = kernel_matrix(shape.family, x / shape.lengthscale[0]) @ moments
        for variance, prior in zip(candidate.variances, candidate.prior, strict=True):
            total = noise + variance * moments.T @ cross
            precision = np.linalg.inv(total)
            information = design.T @ precision @ design
            theta = np.linalg.solve(information, design.T @ precision @ observed)
            left = observed - design @ theta
            means.append(line @ theta + variance * cross @ (precision @ left))
            volume = np.linalg.slogdet(total)[1] + np.linalg.slogdet(information)[1]
            scores.append(np.log(prior) - (left @ precision @ left + volume) / 2)
    return softmax(scores) @ np.array(means)
