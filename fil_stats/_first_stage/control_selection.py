"""Which nonlinear terms of the controls guard against bias.

The model is linear in the controls. A term that it leaves out biases the curve only if it predicts
both the instruments and the structural error, and the bias is the product of those two paths. So a
term is added when that product is significant. One kind of bias hides from this: instruments that
move the treatment only through such terms leave no trace in the residuals. Those terms are added
when they account for most of the first stage, unless an instrument is a function of the control by
design, as at a discontinuity. Such a running variable gets any term that predicts the error.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, ndtri

from .._base.runtime import Runtime
from .._base.types import Floats
from .._learners.columns import take_rows
from .._learners.parallel import side_by_side
from .._moments.equation import LocalEquation
from .._moments.projection import Projection
from .._numerics.linalg import SPANNED, inverse_root, residualize
from .._numerics.scaling import Scaling
from .controls import AddedControls, ControlTerm, candidate_terms, expand_term

_SEARCHED_ROWS = 20_000
_TESTED_ROWS = 200_000
_AT_ONCE = 6
_LEVEL = 0.05
_ROWS_PER_TERM = 10
_MAX_COLUMNS = 300
_DETERMINED = 0.01


def select_terms(
    equation: LocalEquation,
    added: AddedControls,
    instruments: Floats,
    residuals: Floats,
    runtime: Runtime,
) -> tuple[ControlTerm, ...]:
    """Terms to add beside ``added``, which ``equation`` already projects out."""
    if not instruments.shape[1]:
        return ()
    equation, rows = equation.subsample(_TESTED_ROWS)
    phi, residuals = instruments[rows], residuals[rows]
    # The predictions of the treatments come first, since the slopes rest on them.
    phi = phi @ np.linalg.qr(equation.moments.inner(phi, equation.treatments), mode="complete")[0]
    columns = np.column_stack([phi, residuals, equation.treatments])
    if not (terms := _search(equation, added, columns, runtime)):
        return ()
    rules = _Rules(equation, added.standard(equation.raw_controls), phi, residuals, len(terms))

    involved = {spline.column for term in terms for spline in term}
    running = {j for j in involved if _sets_an_instrument(equation, j)}
    own = [term for term in terms if running.issuperset(spline.column for spline in term)]
    others = [term for term in terms if running.isdisjoint(spline.column for spline in term)]
    bending, projection = rules.gather(own, equation.projection, rules.bends)
    # Testing a running variable's term again, for the shift that it makes, would add it exactly
    # when the estimate with it has erred by chance.
    rest = [term for term in terms if not any(term is each for each in own)]
    biasing, projection = rules.gather(rest, projection, rules.biases)
    lending, wider = rules.gather(others, projection, rules.lends)
    borrowed = bool(lending) and _is_borrowed(equation, wider, phi[:, : equation.n_treatments])
    return (*bending, *biasing, *(lending if borrowed else ()))


@dataclass(frozen=True)
class _Rules:
    """Each rule asks whether to add an orthonormal block, given a projection."""

    equation: LocalEquation
    standard_controls: Floats
    phi: Floats
    residuals: Floats
    n_terms: int

    def biases(self, projection: Projection, block: Floats) -> bool:
        q = self.phi.shape[1]
        d = min(self.equation.n_treatments, q)
        critical = -ndtri(_LEVEL / 2 / (self.n_terms * np.where(np.arange(q) < d, d, q)))
        scores = _path_scores(self.equation, projection, block, self.phi, self.residuals)
        return bool(np.any(scores > critical))

    def bends(self, projection: Projection, block: Floats) -> bool:
        """A running variable predicts its instrument for certain, so one path is left to test."""
        given = projection.including(projection.orthonormalize(self.phi))
        block, errors = given.remove(block), given.remove(self.residuals)
        root = inverse_root(self.equation.sandwich.variance(block, errors))
        score = np.sum((root.T @ self.equation.moments.inner(block, errors)) ** 2)
        return bool(score > chdtri(root.shape[1], _LEVEL / self.n_terms))

    def lends(self, projection: Projection, block: Floats) -> bool:
        """Not given the instruments, which may stand in for the term almost perfectly."""
        x, inner = projection.remove(self.equation.treatments), self.equation.moments.inner
        critical = chdtri(block.shape[1], _LEVEL / self.n_terms)
        return bool(np.any(np.sum(inner(block, x) ** 2, axis=0) > critical * np.diag(inner(x, x))))

    def gather(
        self,
        terms: list[ControlTerm],
        projection: Projection,
        rule: Callable[[Projection, Floats], bool],
    ) -> tuple[list[ControlTerm], Projection]:
        """The terms that pass in turn while there is room, and the projection with them."""
        equation, moments, found = self.equation, self.equation.moments, []
        room = min((moments.nobs - equation.projection.dof) // _ROWS_PER_TERM, _MAX_COLUMNS)
        for term in terms:
            block = projection.orthonormalize(expand_term(term, self.standard_controls))
            if not 0 < block.shape[1] <= equation.projection.rank + room - projection.rank:
                continue
            # An instrument that is this very function of the controls was meant to be.
            apart = residualize(projection.remove(self.phi), block, equation.weights)
            is_spanned = np.linalg.eigvalsh(moments.inner(apart, apart))[0] < 1e-6 * moments.nobs
            if not is_spanned and rule(projection, block):
                found.append(term)
                projection = projection.including(block)
        return found, projection


def _search(
    equation: LocalEquation, added: AddedControls, columns: Floats, runtime: Runtime
) -> list[ControlTerm]:
    """The candidates that predict any of ``columns``, by a quick test on some of the rows."""
    sample, rows = equation.subsample(_SEARCHED_ROWS)
    moments, inner, nobs = sample.moments, sample.moments.inner, sample.moments.nobs
    standard, columns = added.standard(sample.raw_controls), sample.projection.remove(columns[rows])
    both = np.column_stack([sample.inputs, sample.outcome])
    relevance = np.abs(inner(standard, Scaling.of(both)(both))).max(axis=1)
    relevance[[spline.column for term in added.terms for spline in term]] = np.inf
    candidates = list(candidate_terms(standard, relevance, min(equation.sandwich.units, nobs)))
    level = _LEVEL / max(len(candidates) * columns.shape[1], 1)
    variance = np.diag(inner(columns, columns)) / max(nobs - sample.projection.dof, 1)
    standard = np.asfortranarray(standard)

    def predictive(terms: list[ControlTerm]) -> list[ControlTerm]:
        """Several at once, so that one reading of the basis serves them all."""
        blocks = [expand_term(term, standard) for term in terms]
        sizes = [moments.sizes(block).clip(1e-150)[:, None] for block in blocks]
        stacked = moments.absorb(np.vstack([block.T for block in blocks]).T, overwrite=True)
        weighted, found, stop = moments.weigh(stacked).T, [], 0
        spanned, cross = weighted @ sample.projection.basis, weighted @ columns
        for term, size in zip(terms, sizes, strict=True):
            own = slice(stop, stop := stop + len(size))
            gram = weighted[own] @ stacked[:, own] - spanned[own] @ spanned[own].T / nobs
            root = inverse_root(gram / size / size.T, SPANNED * nobs) / size
            explained = np.sum((root.T @ cross[own]) ** 2, axis=0)
            if root.shape[1] and np.any(explained > chdtri(root.shape[1], level) * variance):
                found.append(term)
        return found

    batches = [candidates[j : j + _AT_ONCE] for j in range(0, len(candidates), _AT_ONCE)]
    found = side_by_side(
        predictive, batches, runtime, serial=nobs < _SEARCHED_ROWS // 4, label="Controls"
    )
    return [term for terms in found for term in terms]


def _path_scores(
    equation: LocalEquation, projection: Projection, block: Floats, phi: Floats, errors: Floats
) -> Floats:
    """For each instrument, Sobel's z for the part of its moment that ``block`` carries."""
    inner, nobs, sandwich = equation.moments.inner, equation.moments.nobs, equation.sandwich
    phi, errors = projection.remove(phi), projection.remove(errors)
    given = residualize(phi, block, equation.weights)
    gram = inner(given, given)
    overlap, slope = inner(block, phi), np.linalg.solve(gram, inner(given, errors))
    left = residualize(phi, errors, equation.weights) - given @ slope
    through, apart = given @ np.linalg.solve(gram, overlap), phi - block @ (overlap / nobs)
    variance = sandwich.variance(apart, block @ slope) + sandwich.variance(through, left)
    return np.asarray(np.abs(slope @ overlap) / np.sqrt(np.diag(variance).clip(1e-300)))


def _sets_an_instrument(equation: LocalEquation, column: int) -> bool:
    """Whether some raw instrument hardly changes between rows that are neighbours in a control."""
    if equation.n_instruments is None or equation.n_instruments > _MAX_COLUMNS:
        return False
    control = equation.raw_controls[:, column]
    # Tied rows are shuffled, lest their own order make neighbours alike.
    shuffled = np.random.default_rng(0).permutation(len(control))[:_SEARCHED_ROWS]
    rows = np.arange(equation.instruments.shape[0])[equation.rows][shuffled]
    z = take_rows(equation.instruments, rows[np.argsort(control[shuffled], kind="stable")])
    z = z if isinstance(z, np.ndarray) else z.toarray()
    # Noise changes by twice its variance a row, and a threshold's dummy changes once.
    steps, variance = np.sum(np.diff(z, axis=0) ** 2, axis=0), z.var(axis=0)
    jumps_once = np.count_nonzero(np.diff(z, axis=0), axis=0) == 1
    return bool(np.any(jumps_once | (steps < _DETERMINED * 2 * len(z) * variance)))


def _is_borrowed(equation: LocalEquation, wider: Projection, moving: Floats) -> bool:
    """Whether, given ``wider``, some prediction moves its treatments by under half as much.

    Where little of the prediction is left, as at a kink, that has to be significant.
    """
    inner = equation.moments.inner
    for column in moving.T:
        moved = equation.treatments @ inner(equation.treatments, column)
        rest, before = wider.remove(column), inner(column, moved) / inner(column, column)
        size = float(inner(rest, rest))
        after, margin = inner(rest, moved) / size, 0.0
        if size < inner(column, column) / 4:
            errors = wider.remove(moved) - after * rest
            margin = 2 * np.sqrt(equation.sandwich.variance(rest[:, None], errors)[0, 0]) / size
        if after + margin < before / 2:
            return True
    return False
