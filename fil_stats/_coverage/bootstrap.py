"""Data that resemble a fit: its instruments, its confounding, and its curve as the truth."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._analysis import Analysis
from .._base.types import Features, Floats, Ints
from .._base.wording import Phrase
from .._data.arrays import from_arrays
from .._data.records import Data
from .._estimators.settings import Settings
from .._fitting import fit_model
from .._numerics.linalg import residualize
from .._results.coefficients import require_uncertainty
from .._results.results import Results
from .run import run_study
from .simulated import TEST_ROWS, Curve, Simulated, true_effects
from .study import CoverageStudy


def check_coverage(analysis: Analysis, reps: int = 100, **options: Any) -> CoverageStudy:
    """A coverage study on the fit's `WildBootstrap`. The options are those of `run_study`."""
    require_uncertainty(analysis)
    analysis.rows.require("check_coverage()")
    if analysis.estimate.first_stage.rows is not None:
        cause, advice = f"method={analysis.settings.method!r} has", "fit with method='crossfit'"
        if analysis.estimate.reduction is not None:
            cause, advice = "learned features of the modifiers leave", "give fewer modifiers"
        raise ValueError(
            f"check_coverage needs a first stage for every row, and {cause} one for half of "
            f"them; {advice}{Phrase(', or use coverage_study', '')}"
        )
    return run_study(WildBootstrap.of(analysis), reps, {}, **options)


@dataclass(frozen=True, eq=False, kw_only=True)
class WildBootstrap:
    """Both stages redrawn, with the instruments, controls and modifiers held fixed.

    ``outcome = curve(treatment, modifiers) + control_effect + residuals``. One random sign
    multiplies both of a row's residuals, or all of a cluster's. That keeps their correlation and
    their spread, and makes the instruments valid by construction.
    """

    residuals: Floats
    treatment: Floats
    treatment_fitted: Floats
    """The treatments' mean given the instruments and controls, out of fold."""
    instruments: Features
    curve: Curve
    control_effect: Floats | float = 0.0
    controls: Floats | None = None
    modifiers: NDArray[Any] | None = None
    weights: Floats | None = None
    groups: NDArray[Any] | None = None
    """Rows with the same label share a sign."""
    data: Data | None = None
    """The fit's own, for its clusters, times, absorbed factors and further first-stage rows."""
    settings: Settings = field(default_factory=Settings)
    name: str = "data simulated from the fit"

    @classmethod
    def of(cls, analysis: Analysis) -> WildBootstrap:
        data, equation, curve = analysis.data, analysis.rows.equation, partial(_curve, analysis)
        residuals = equation.projection.remove(analysis.rows.residuals)
        phi = analysis.estimate.first_stage.instruments
        unexplained = residualize(phi, equation.treatments, data.weights)
        return cls(
            residuals=residuals,
            treatment=data.treatment,
            treatment_fitted=data.treatment - unexplained * equation.input_scaling.scale,
            instruments=data.instruments,
            curve=curve,
            control_effect=data.outcome - residuals - curve(data.treatment, data.modifiers),
            controls=data.controls if data.controls.shape[1] else None,
            modifiers=data.modifiers,
            weights=data.weights,
            groups=min(
                equation.dependence.blocks(equation.moments.labels, 2), key=np.max, default=None
            ),
            data=data,
            settings=analysis.settings,
        )

    @property
    def n(self) -> int:
        return len(self.residuals)

    def sample(self, seed: int | np.random.SeedSequence) -> Simulated:
        rng, clusters = np.random.default_rng(seed), np.arange(self.n)
        if self.groups is not None:
            clusters = np.unique(self.groups, return_inverse=True)[1]
        treatment, error = _redraw(rng, self, clusters)
        modifiers, weights = self.modifiers, self.weights
        rows = rng.choice(self.n, TEST_ROWS, p=None if weights is None else weights / weights.sum())
        level = np.average(np.broadcast_to(self.control_effect, self.n), weights=weights)
        return _Resample(
            outcome=self.curve(treatment, modifiers) + self.control_effect + error,
            treatment=treatment,
            instruments=self.instruments,
            controls=self.controls,
            modifiers=modifiers,
            weights=weights,
            groups=self.groups,
            test_treatment=_redraw(rng, self, clusters)[0][rows],
            test_modifiers=None if modifiers is None else modifiers[rows],
            average_effect=true_effects(self.curve, treatment, modifiers, weights),
            _curve=partial(_raised, self.curve, float(level)),
            settings=self.settings,
            data=self.data,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class _Resample(Simulated):
    settings: Settings
    data: Data | None

    def fit(self, *, seed: int = 0, **options: Any) -> Results:
        assert self.data is not None
        columns = self.outcome, self.treatment, self.instruments, self.controls
        absorb, extra = list(self.data.absorbed) or None, self.data.extra
        more = None if extra is None else (extra.instruments, extra.treatment)
        source = from_arrays(
            *columns,
            modifiers=self.modifiers,
            weights=self.weights,
            absorb=absorb,
            first_stage_data=more,
        )
        settings = replace(self.settings, seed=seed)
        labels = settings.dependence(self.data).given(self.data)
        return Results(fit_model(source, settings, **labels, **options))


def _curve(analysis: Analysis, treatment: Floats, modifiers: Any) -> Floats:
    columns = np.reshape(treatment, (len(treatment), -1))
    return analysis.fit.curve.mean(analysis.rows.locate(columns, None, modifiers))


def _raised(curve: Curve, level: float, treatment: Floats, modifiers: Any) -> Floats:
    return curve(treatment, modifiers) + level


def _redraw(rng: np.random.Generator, fit: WildBootstrap, clusters: Ints) -> tuple[Floats, Floats]:
    """New treatments and new errors of the outcome."""
    signs = rng.choice([-1.0, 1.0], clusters.max() + 1)[clusters]
    fitted = fit.treatment_fitted
    treatment = fitted + signs[:, None] * (fit.treatment - fitted)
    old_shocks, new_shocks = [], []
    for index, observed in enumerate(fit.treatment.T):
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
        return treatment, signs * fit.residuals
    # A two-valued treatment cannot be mirrored, so the error's share of its shock is rebuilt.
    old, new = np.column_stack(old_shocks), np.column_stack(new_shocks)
    confounding = np.linalg.lstsq(old, fit.residuals, rcond=None)[0]
    return treatment, new @ confounding + signs * (fit.residuals - old @ confounding)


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
