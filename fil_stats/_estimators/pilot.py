"""The pilot: an ordinary regression on the treatment, which shows how fine and large the bends are.

It is biased but precise, and confounding seldom smooths a curve. So it sets the resolution
and weighs the candidate priors. It never says which way the curve bends.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._base.types import Floats
from .._gp.lowrank import solve_batch
from .._gp.nonlinear import PILOT_ROWS, NonlinearBasis, Resolution, most_components
from .._gp.variation import ModifierFunctions
from .._moments.equation import LocalEquation
from .._moments.projection import Projection
from .._numerics.linalg import SPANNED, regress

SPARE = 4
"""Components for each treatment beyond those that the pilot detects."""
_PENALTY = 3.0
"""What a component must add to the chi-squared statistic, on average, to count as detected."""
_FUNCTIONS, _HURDLE = 6, 10.0
"""So many functions of the modifiers are searched for bends, each of which must gain this much."""


@dataclass(frozen=True)
class Pilot:
    """The outcome on orthonormal functions of the inputs, given a line and the projection."""

    equation: LocalEquation
    columns: Floats
    coefficients: Floats
    error: float
    """The root mean square of the coefficients' standard errors."""

    @classmethod
    def of(cls, equation: LocalEquation, functions: Floats) -> Pilot:
        """The first columns span the first ``functions``, which it takes over."""
        moments, given = equation.moments, _given_line(equation)
        columns, response = (
            given.orthonormalize_in_order(functions),
            given.remove(equation.response),
        )
        coefficients = moments.inner(columns, response) / moments.nobs
        sandwich = replace(equation.sandwich, parameters=given.dof + len(coefficients))
        variance = np.trace(sandwich.variance(columns, response - columns @ coefficients))
        error = np.sqrt(variance / max(len(coefficients), 1)) / moments.nobs
        return cls(
            equation, columns, coefficients, max(error, SPANNED**0.5 * equation.outcome_scale)
        )

    def detected(self, hurdle: float = 0.0) -> int:
        """How many of the first columns stand out from the noise, if by more than ``hurdle``."""
        gains = np.cumsum((self.coefficients / self.error) ** 2 - _PENALTY)
        return int(np.r_[hurdle, gains].argmax())

    def log_evidence(self, sums: Sequence[Floats], variances: Sequence[Floats]) -> Floats:
        """The log marginal likelihood of each prior, a row, at each of its variances.

        ``sums`` are those of the columns with each prior's features.
        """
        designs = [each / (self.equation.moments.nobs * self.error) for each in sums]
        solved = solve_batch(designs, self.coefficients / self.error, variances)
        return np.array([solution.log_likelihood for solution in solved])


def run_pilot(equation: LocalEquation) -> Pilot:
    """It looks twice as far as the fit, so that it also sees where the detail ends."""
    sample = equation.subsample(PILOT_ROWS)[0]
    return Pilot.of(sample, sample.curves(min(2 * sample.n_components, most_bends(sample))))


def choose_resolution(
    equation: LocalEquation, refinements: int, functions: ModifierFunctions | None = None
) -> Resolution:
    """The components that the pilot detects and a few more, doubled for each refinement.

    Bends that average to nothing show in the components' products with ``functions``.
    """
    basis = NonlinearBasis.fine(equation.support, equation.moments.threads)
    sample = equation.subsample(PILOT_ROWS)[0]
    components = basis(sample.inputs, most_bends(sample))
    counts = [
        Pilot.of(sample, components * each[:, None]).detected(_HURDLE)
        for each in ([] if functions is None else functions(sample.modifiers).T[:_FUNCTIONS])
    ]
    count = max([Pilot.of(sample, components).detected(), *counts])
    return Resolution(basis, (count + SPARE * equation.n_treatments) << refinements)


def locate_detail(equation: LocalEquation) -> tuple[Floats, Floats] | None:
    """Typical inputs, and at each the squared z of the finer half of the pilot's curve.

    None if there is no room for a curve.
    """
    sample = equation.subsample(PILOT_ROWS)[0]
    count = min(equation.n_components, equation.nonlinear_basis.size, most_bends(sample))
    if not count:
        return None
    functions = _given_line(sample).remove(sample.nonlinear(count), overwrite=True)
    coefficients = regress(functions, sample.response, sample.weights)[count // 2 :]
    x = equation.support.typical_points
    fine = equation.nonlinear_basis(x, count)[:, count // 2 :]
    return x, (fine @ coefficients) ** 2 / np.sum((fine / fine.std(axis=0)) ** 2, axis=1)


def _given_line(equation: LocalEquation) -> Projection:
    return equation.projection.including(equation.projection.orthonormalize(equation.treatments))


def spare_columns(equation: LocalEquation) -> int:
    """How many more columns a regression can take: half of its degrees of freedom."""
    return max(equation.moments.nobs - equation.projection.dof - equation.n_treatments, 0) // 2


def most_bends(equation: LocalEquation) -> int:
    most = most_components(equation.moments.nobs, equation.n_treatments)
    return min(most, spare_columns(equation))
