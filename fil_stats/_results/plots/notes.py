"""What a plot of the curve must say about itself, and the line to set it against."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..._analysis import Analysis
from ..._base.types import Floats
from ..._base.warnings import warn
from ..._inference.effects import two_values
from ..assumptions import contradictions, list_assumptions
from ..cautions import has_prior_shape
from ..slices import Slices, Variable


def doubts(
    analysis: Analysis, treatment: Variable, alpha: float, is_improper: bool
) -> Iterator[str]:
    """The lines of the title."""
    strength = analysis.estimate.first_stage.strength
    if analysis.fit.has_uncertainty and analysis.unidentified(alpha)[treatment.columns.start]:
        yield f"Not identified (F = {strength.f_statistics.min():.1f}): this is the prior"
    elif strength.is_weak:
        yield f"Weak instruments (F = {strength.f_statistics.min():.1f})"
    if has_prior_shape(analysis):
        yield "The data give the slope; the shape is the prior's"
    for assumption in list_assumptions(analysis):
        yield f"Assumes {assumption}"
    if any(contradictions(analysis)):
        yield "The data cast doubt on that: see the summary"
    if is_improper:
        yield "The outcome is a probability, but this leaves 0 to 1"


def leaves_probabilities(analysis: Analysis, heights: Sequence[Floats]) -> bool:
    """Whether an outcome of zeros and ones is drawn outside them. If so, it warns."""
    low, high = min(each.min() for each in heights), max(each.max() for each in heights)
    if two_values(analysis.data.outcome) != (0.0, 1.0) or 0 <= low <= high <= 1:
        return False
    warn(
        f"{analysis.data.names.outcome!r} is 0 or 1, but the curve and its intervals run from "
        f"{low:.2g} to {high:.2g}. Nothing keeps them within 0 to 1, so there they are not "
        "probabilities."
    )
    return True


def two_stage_line(
    analysis: Analysis, treatment: Variable, grid: Floats, derivative: bool
) -> Floats | None:
    """Through the means. None if there is no such line, or if it is the curve itself."""
    j, data, regressions = treatment.columns.start, analysis.data, analysis.totals.regressions
    if (
        regressions is None
        or "2sls" not in regressions.slopes
        or analysis.fit.is_two_stage
        or len(treatment.levels) > 2
    ):
        return None
    slopes = regressions.slopes["2sls"].estimates
    if derivative:
        return np.full(len(grid), slopes[j])
    usual = np.concatenate([v.encode(v.usual)[0] for v in Slices(analysis).treatments])
    rows = np.where(np.arange(len(slopes)) == j, grid[:, None], usual)
    centre, level = (np.average(each, 0, data.weights) for each in (data.treatment, data.outcome))
    return np.asarray(level + (rows - centre) @ slopes)


def reference_label(analysis: Analysis, kind: str) -> str:
    if kind == "linear":
        return "Two-stage least squares"
    controlled = " with the controls" * bool(analysis.data.names.controls or analysis.data.absorbed)
    pooled = ", pooled" * (analysis.data.modifiers is not None)
    sampled = ", on a sample" * (analysis.data.nobs < analysis.fit.nobs)
    return f"Ordinary regression{controlled}{pooled}{sampled}"
