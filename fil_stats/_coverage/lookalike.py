"""A design that resembles a fit: its instruments, its confounding, and its curve as the truth."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from .._types import Features, Floats, Ints
from ..designs import Design, Sample
from ..designs._design import Curve
from ..designs._parts import TEST_ROWS, average_effect
from .run import coverage_study
from .study import CoverageStudy


@dataclass(frozen=True, eq=False, kw_only=True)
class FitPieces:
    """A fit taken apart: ``outcome = curve(treatment, modifiers) + control_effect + residuals``."""

    residuals: Floats
    treatment: Floats
    """Shape (n, d)."""
    treatment_fitted: Floats
    """The treatment's mean given the instruments and controls, out of fold; shape (n, d)."""
    instruments: Features
    curve: Curve
    """Called with (m, d) treatments and m rows of modifiers or ``None``. It must pickle."""
    control_effect: Floats | float = 0.0
    controls: Floats | None = None
    modifiers: NDArray[Any] | None = None
    weights: Floats | None = None
    groups: NDArray[Any] | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    """Keywords of `NPIV` and its ``fit`` to refit with, other than the data."""


def check_coverage(
    pieces: FitPieces,
    reps: int = 100,
    *,
    alpha: float = 0.1,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | Literal["auto"] = "auto",
) -> CoverageStudy:
    """A coverage study on data simulated to resemble a fit."""
    design = lookalike(pieces)
    return coverage_study(design, reps, alpha=alpha, seed=seed, n_jobs=n_jobs, progress=progress)


def lookalike(pieces: FitPieces) -> Design:
    """A wild bootstrap of both stages, with the instruments, controls and modifiers held fixed.

    One random sign multiplies both of a row's residuals, or all of a cluster's. That keeps their
    correlation and their spread, and makes the instruments valid by construction.
    """
    return Design(
        "data simulated from the fit", len(pieces.residuals), partial(_draw, pieces=pieces)
    )


def _draw(rng: np.random.Generator, n: int, pieces: FitPieces) -> Sample:
    clusters = np.arange(n)
    if pieces.groups is not None:
        clusters = np.unique(pieces.groups, return_inverse=True)[1]
    treatment, error = _redraw(rng, pieces, clusters)
    modifiers, weights = pieces.modifiers, pieces.weights
    rows = rng.choice(n, TEST_ROWS, p=None if weights is None else weights / weights.sum())
    level = np.average(np.broadcast_to(pieces.control_effect, n), weights=weights)
    return Sample(
        outcome=pieces.curve(treatment, modifiers) + pieces.control_effect + error,
        treatment=treatment,
        instruments=pieces.instruments,
        controls=pieces.controls,
        modifiers=modifiers,
        weights=weights,
        groups=pieces.groups,
        test_treatment=_redraw(rng, pieces, clusters)[0][rows],
        test_modifiers=None if modifiers is None else modifiers[rows],
        average_effect=average_effect(pieces.curve, treatment, modifiers, weights),
        _curve=partial(_raised, pieces.curve, float(level)),
        _options=partial(dict, pieces.options),
    )


def _raised(curve: Curve, level: float, treatment: Floats, modifiers: Any) -> Floats:
    return curve(treatment, modifiers) + level


def _redraw(rng: np.random.Generator, pieces: FitPieces, clusters: Ints) -> tuple[Floats, Floats]:
    """New treatments and new errors of the outcome."""
    signs = rng.choice([-1.0, 1.0], clusters.max() + 1)[clusters]
    fitted = pieces.treatment_fitted
    treatment = fitted + signs[:, None] * (pieces.treatment - fitted)
    old_shocks, new_shocks = [], []
    for index, observed in enumerate(pieces.treatment.T):
        values = np.unique(observed)
        if len(values) == 2:
            chance = np.clip((fitted[:, index] - values[0]) / np.ptp(values), 0, 1)
            old_shocks.append((observed == values[1]) - chance)
            taken = _uniforms(rng, clusters, old_shocks[-1]) < chance
            new_shocks.append(taken - chance)
            treatment[:, index] = values[taken.astype(int)]
        elif len(values) <= len(observed) / 2:
            midpoints = (values[1:] + values[:-1]) / 2
            treatment[:, index] = values[np.searchsorted(midpoints, treatment[:, index])]
    if not old_shocks:
        return treatment, signs * pieces.residuals
    # A two-valued treatment cannot be mirrored, so the error's share of its shock is rebuilt.
    old, new = np.column_stack(old_shocks), np.column_stack(new_shocks)
    confounding = np.linalg.lstsq(old, pieces.residuals, rcond=None)[0]
    return treatment, new @ confounding + signs * (pieces.residuals - old @ confounding)


def _uniforms(rng: np.random.Generator, clusters: Ints, shocks: Floats) -> Floats:
    """Uniform draws that agree within a cluster about as much as ``shocks`` do."""
    from scipy.special import ndtr

    squares = np.bincount(clusters, shocks**2)
    products = np.sum(np.bincount(clusters, shocks) ** 2 - squares)
    most = squares @ (np.bincount(clusters) - 1)
    correlation = np.clip(products / most, 0, 1) if most > 0 else 0.0
    share = np.sin(np.pi / 2 * correlation)  # Sheppard's formula, exact for even chances
    common = rng.standard_normal(len(squares))[clusters]
    own = rng.standard_normal(len(clusters))
    uniforms: Floats = ndtr(np.sqrt(share) * common + np.sqrt(1 - share) * own)
    return uniforms
