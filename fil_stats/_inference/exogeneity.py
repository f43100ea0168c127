"""Would ordinary regression do?"""

from __future__ import annotations

from dataclasses import replace

from .._estimators.records import Estimate
from .._estimators.settings import Settings
from .._moments.equation import Equation
from .._numerics.linalg import inverse_root
from .hypothesis import IN_SAMPLE, InapplicableError, Scores, ScoreTest


def _scores(equation: Equation, estimate: Estimate, settings: Settings) -> Scores:
    """Durbin's test: without confounding, the first stage adds nothing to a regression on x."""
    stage, moments = estimate.first_stage, equation.moments
    if stage.may_overfit:
        raise InapplicableError(IN_SAMPLE)
    count = 0 if settings.is_linear else 2 * equation.n_targets
    assert estimate.interactions is not None
    curve = moments.stack([equation.curves(count), estimate.interactions.changes(equation, count)])
    curve = equation.projection.orthonormalize(curve, overwrite=True)
    regression = equation.projection.including(curve)
    columns = regression.orthonormalize(stage.treatment_predictions(equation))
    if not columns.shape[1]:
        raise InapplicableError("the instruments predict the treatment perfectly or not at all")
    residuals = equation.unexplained(equation.response, curve)
    sandwich = replace(equation.sandwich, parameters=regression.rank + moments.absorbed_dof)
    whiten = inverse_root(sandwich.variance(columns, residuals)).T
    return Scores(whiten @ moments.inner(columns, residuals), sandwich)


EXOGENEITY = ScoreTest("Exogeneity test", "the treatment is not confounded", _scores)
