"""The default method for a curve that changes with modifiers."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from .._base.types import Floats, Ints
from .._data import Data
from .._data.dummies import list_variables
from .._data.images import image_shape
from .._first_stage.learning import Instrumented, Plan, learn_instruments
from .._first_stage.screening import Instruments
from .._first_stage.strength import WEAK_F, Strength
from .._gp.nonlinear import PILOT_ROWS
from .._modifiers.basis import MainEffects
from .._modifiers.equation import FINER, ModifiedEquation
from .._modifiers.interactions import count_shares, interact, slope_features
from .._modifiers.lengthscales import IRRELEVANT, learn_lengthscales
from .._modifiers.reduction import Reduction, learn_reduction
from .._modifiers.variables import are_few
from .._moments.equation import LocalEquation
from .._numerics.linalg import residualize
from .._numerics.scaling import Scaling
from .modified_priors import product_families
from .pilot import SPARE, Pilot
from .priors import weigh_kernels
from .records import Estimate, modified_equation
from .reweighting import fit_reweighted
from .settings import Settings

_SMOOTHER = 2.0


def fit_modified(plan: Plan, settings: Settings) -> Estimate:
    data, runtime = plan.data, plan.runtime
    assert data.modifiers is not None
    if are_few(data.modifiers) and image_shape(data) is None:
        return _fit_closed_form(plan, settings)
    equation = LocalEquation.of(data, settings.dependence(data), runtime.threads)
    reduction, rows = learn_reduction(data, equation, settings.seed, runtime)
    estimate = _fit_closed_form(replace(plan, data=_reduced(data, reduction, rows)), settings)
    first_stage = replace(estimate.first_stage, rows=rows)
    return replace(estimate, first_stage=first_stage, reduction=reduction)


def _reduced(data: Data, reduction: Reduction, rows: Ints | None) -> Data:
    """The rows that give moments, with features in place of the modifiers."""
    data = data if rows is None else data.take(rows)
    assert data.modifiers is not None
    features, further = reduction(data.modifiers)
    return replace(data, controls=np.hstack([data.controls, further]), modifiers=features)


def _fit_closed_form(plan: Plan, settings: Settings) -> Estimate:
    data = plan.data
    modifiers = np.asarray(data.modifiers, dtype=float)
    standard = Scaling.of(modifiers, data.weights)(modifiers)
    plain = LocalEquation.of(data, settings.dependence(data), plan.runtime.threads)
    learn = partial(_learn_smoothness, plain, modifiers, standard)
    main_effects, slopes = data.memo.get("smoothness", learn)

    adjusted = plain.with_terms(main_effects, modifiers)
    stage = learn_instruments(plan, adjusted, for_a_line=settings.is_linear)
    instruments, record = stage.select()
    equation = modified_equation(data, plain, main_effects, slopes)
    equation = equation.with_terms(plan.added)
    families = product_families(equation, settings.kernels)
    priors = weigh_kernels(families, equation, instruments.columns, settings)
    count = _count_products(equation, instruments, record.strength, plan.refinements)
    products = interact(equation, instruments, count)
    stage = Instrumented(equation, equation, lambda: (products, record), products.columns)
    fitted = fit_reweighted(stage, priors, settings, unscreened=True)
    return Estimate("default", *fitted, main_effects, slope_lengthscales=slopes)


def _count_products(
    equation: ModifiedEquation, instruments: Instruments, strength: Strength, refinements: int
) -> float:
    """How many products of the instruments with functions of the modifiers give moments.

    Each product pulls the effect toward ordinary regression. So they stop at twice what a pilot
    detects, and before the first stage on all of them would be weak.
    """
    sample = equation.subsample(PILOT_ROWS)[0]
    n_nonlinear = instruments.columns.shape[1] - instruments.n_linear
    features = slope_features(sample, n_nonlinear)[0][:, 1:]
    shapes = np.hstack([sample.unmodified.inputs, sample.nonlinear(1)])
    detected = max(Pilot.of(sample, each[:, None] * features).detected for each in shapes.T)
    wanted = (2 * (detected + SPARE) << refinements) * count_shares(equation, n_nonlinear)
    return float(min(wanted, strength.concentration.min() / WEAK_F))


def _learn_smoothness(
    equation: LocalEquation, modifiers: Floats, standard: Floats
) -> tuple[MainEffects, Floats]:
    """The modifiers' main effects, and the lengthscales over which the slopes change.

    Both come from ordinary regressions. Confounding biases a slope, but does not hide how fast it
    changes, and these regressions are far less noisy than a reduced form.
    """
    responses = np.column_stack([equation.treatments, equation.response])
    variables = list_variables(modifiers)
    own = learn_lengthscales(standard, variables, np.ones((len(standard), 1)), responses)
    # A main effect that is too coarse would hide detail in the slopes.
    adjusted = equation.with_added(MainEffects.of(equation, modifiers, FINER * own)(modifiers))
    x = adjusted.treatments
    left = residualize(x, adjusted.response, equation.weights)
    slopes = learn_lengthscales(standard, variables, x, np.tile(left[:, None], x.shape[1]))
    # Slopes are noisier than levels: where they change at all, they may share the level's detail.
    slopes = np.where(slopes < IRRELEVANT, np.minimum(slopes, _SMOOTHER * own), slopes)
    # The kernel has a main effect of its own, which these columns must be fine enough to cancel.
    return MainEffects.of(equation, modifiers, FINER * np.minimum(own, slopes)), slopes
