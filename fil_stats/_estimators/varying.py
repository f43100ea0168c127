"""The prior for how the curve changes with the modifiers, and the moments that it is worth."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import softmax

from .._base.types import Floats
from .._first_stage.learning import Instrumented
from .._first_stage.screening import Instruments
from .._first_stage.strength import WEAK_F
from .._gp.nonlinear import PILOT_ROWS, NonlinearBasis
from .._gp.variation import ModifierFunctions, Place, Variation
from .._modifiers.basis import column_budget, leading_functions
from .._modifiers.interactions import Interactions
from .._modifiers.places import find_places, slope_doubt
from .._modifiers.selection import products
from .._moments.equation import LocalEquation
from .pilot import Pilot, most_bends, spare_columns
from .priors import ROOM, doubling

_SHORTER, _IDLE = 0.7, 8.0
"""The functions take this share of each learned lengthscale, or of that for an idle modifier."""
_POWERS = (0.5, 1.0, 2.0)
"""Of the functions' variances. They act as lengthscales of a half, 0.7 and 1 of those learned."""
_DECAYS = (0.0, 2.0, 4.0)
"""The variance of the j-th bend falls as j to one of these powers."""
_LEAST = 0.25
"""The least amplitude, in the pilot's standard errors."""
_NEGLIGIBLE = 0.05
"""Columns are dropped whose variances add up to this share of a coefficient's squared error."""


@dataclass(frozen=True)
class Changes:
    """The functions of the modifiers by which the curve may change, before they are weighed."""

    equation: LocalEquation
    functions: ModifierFunctions

    @classmethod
    def of(cls, equation: LocalEquation, lengthscales: Floats) -> Changes:
        count = _budget(equation) // equation.n_treatments
        lengthscales = _SHORTER * np.minimum(lengthscales, _IDLE)
        return cls(equation, leading_functions(equation, lengthscales, max(count, 1)))

    @cached_property
    def given_slopes(self) -> LocalEquation:
        """The equation net of the changes in slope that a regression detects.

        To the pilot of the bends they would be noise or, where the treatment follows a modifier,
        bends.
        """
        sample = self.equation.subsample(PILOT_ROWS)[0]
        basis = NonlinearBasis.fine(self.equation.support, sample.moments.threads)
        curve = sample.with_added(basis(sample.inputs, most_bends(sample)))
        count = Pilot.of(curve, self._slopes(sample, spare_columns(curve))).detected()
        return self.equation.with_added(self._slopes(self.equation, count))

    def _slopes(self, equation: LocalEquation, count: int) -> Floats:
        functions = _first(self.functions, -(-count // equation.n_treatments))
        return products(functions(equation.modifiers), equation.inputs)[:, :count]

    def weigh(
        self, stage: Instrumented, own: Instruments, bends: NonlinearBasis | None
    ) -> tuple[Variation, Interactions]:
        """``bends`` holds the nonlinear shapes that may change, if there are any."""
        whole, phi = stage.sample, stage.sample_instruments
        moved = phi @ whole.moments.inner(phi, whole.treatments) / whole.moments.nobs
        (sample, rows), d = whole.subsample(PILOT_ROWS), whole.n_treatments
        x, functions = sample.inputs, self.functions(sample.modifiers)
        shapes = x[:, :0] if bends is None else bends(x, bends.size)
        curve, spectrum = sample.with_added(shapes), self.functions.variances

        # A row for each function, and a column for each shape.
        variances = np.zeros((len(spectrum), d + shapes.shape[1]))
        seen = functions[:, : spare_columns(curve) // d]
        pilots = [
            Pilot.of(curve, products(seen, x)),
            Pilot.of(curve.with_added(phi[rows]), products(seen, moved[rows])),
        ]
        spectra = [np.outer(spectrum**power, np.ones(d)) for power in _POWERS]
        variances[:, :d] = _typical(pilots, products(functions, x), spectra)
        given = self.given_slopes.subsample(PILOT_ROWS)[0].with_added(shapes)
        if count := shapes.shape[1]:
            few = max(min(_budget(sample), spare_columns(given)) // count, 1)
            columns, order = products(functions[:, :few], shapes), 1.0 + np.arange(count)
            spectra = [np.outer(spectrum[:few] ** p, order**-q) for p in _POWERS for q in _DECAYS]
            variances[:few, d:] = _typical([Pilot.of(given, columns.copy())], columns, spectra)

        noise = pilots[0].error ** 2 * len(x) / stage.equation.moments.nobs
        shares = whole.moments.inner(moved, moved).diagonal() / whole.moments.nobs
        places = find_places(whole, moved)
        left = given.unexplained(given.response, given.projection.orthonormalize(given.treatments))
        biases = [slope_doubt(given, left, place) for place in places]
        variation = _variation(whole, self.functions, bends, variances, noise, places, biases)
        return variation, _worthwhile(stage, own, variances / noise, shares)


def _budget(equation: LocalEquation) -> int:
    return column_budget(equation.moments.nobs)


def _first(functions: ModifierFunctions, count: int) -> ModifierFunctions:
    return replace(functions, rotation=functions.rotation[:, :count].copy())


def _typical(pilots: Sequence[Pilot], columns: Floats, spectra: Sequence[Floats]) -> Floats:
    """Each column's prior variance: the weighed mean of the spectra, at a typical amplitude."""
    if not spectra[0].size:
        return spectra[0]
    equation, shares = pilots[0].equation, [each / each.sum() for each in spectra]
    squares = doubling(_LEAST * pilots[0].error, equation.outcome_scale) ** 2
    evidence = np.zeros((len(shares), len(squares)))
    for pilot in (each for each in pilots if len(each.coefficients)):
        sums = equation.moments.inner(pilot.columns, columns)
        designs = [sums * np.sqrt(each.ravel()) for each in shares]
        evidence += pilot.log_evidence(designs, [squares] * len(shares))
    weights = softmax(evidence)
    square = np.exp(weights.sum(axis=0) @ np.log(squares))
    return np.asarray(ROOM**2 * square * np.tensordot(weights.sum(axis=1), shares, 1))


def _variation(
    equation: LocalEquation,
    functions: ModifierFunctions,
    bends: NonlinearBasis | None,
    variances: Floats,
    noise: float,
    places: tuple[Place, ...],
    biases: Sequence[float],
) -> Variation:
    """Columns for the places, for what the functions leave out, and for the functions.

    A place has two: the bias of its moments, and then the doubt that `doubt_places` fills in.
    """
    ordered = np.sort(variances, axis=None)
    floor = ordered[np.cumsum(ordered) <= _NEGLIGIBLE * noise].max(initial=0.0)
    rows, shapes = np.nonzero(variances > floor)
    d, first = variances.shape[1] - (0 if bends is None else bends.size), len(places)
    beyond = np.sqrt(variances[:, :d].sum(axis=0) / (functions.variances.sum() or 1.0))
    means = [
        equation.inputs[each.holds(equation.modifiers), each.treatment].mean() for each in places
    ]
    table = np.array(
        [
            (place.treatment, j, means[j], k * biases[j])
            for k in (1, 0)
            for j, place in enumerate(places)
        ]
        + [(j, first, 0.0, deviation) for j, deviation in enumerate(beyond)]
        + [
            (j, first + 1 + k, 0.0, variances[k, j] ** 0.5)
            for k, j in zip(rows, shapes, strict=True)
        ]
    ).T.copy()
    functions = _first(functions, rows.max(initial=-1) + 1)
    return Variation(bends, functions, places, *table[:2].astype(np.intp), *table[2:])


def _worthwhile(
    stage: Instrumented, own: Instruments, ratios: Floats, shares: Floats
) -> Interactions:
    """``ratios`` are the prior's variances over a regression's, and ``shares`` the R-squared.

    A product is a moment if it can tell more than the prior. Each pulls the effect toward
    regression, so they also stop before the first stage on all of them would be weak.
    """
    d, n_nonlinear = len(shares), own.columns.shape[1] - own.n_linear
    concentration = stage.select()[1].strength.concentration.min()
    room = int(min(column_budget(stage.equation.sandwich.units), concentration / WEAK_F))
    n_slopes = min(np.sum((ratios[:, :d] * shares).max(axis=1) > 1), room // d)
    wanted = np.sum(ratios[:, d:].sum(axis=1) * shares.max() > n_nonlinear)
    n_bends = min(wanted, (room - d * n_slopes) // n_nonlinear) if n_nonlinear else 0
    return Interactions(int(n_slopes), int(n_bends))
