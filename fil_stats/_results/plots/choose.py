"""From the arguments of ``plot`` to a drawing."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..._analysis import Analysis
from ..._base.options import check_alpha, check_choice, check_flag
from ..._data.columns import level_text, listing
from ..._data.encoder import read_images
from ..slices import Slices, Variable
from .curve import Group, Request, plot_curve
from .first_stage import plot_first_stage

_KINDS = ("curve", "derivative", "first_stage")
_QUANTILES = (0.1, 0.5, 0.9)
_FEW_LEVELS = 5
_IMAGES = 3


def plot(analysis: Analysis, request: Request) -> Axes:
    """Draw the curve, its derivative or the first stage."""
    kind, alpha = check_choice("kind", request.kind, _KINDS), check_alpha(request.alpha)
    check_flag("band", request.band)
    check_flag("unadjusted", request.unadjusted)
    treatment, modifier, at, ax = request.treatment, request.modifier, request.at, request.ax
    if ax is not None and not isinstance(ax, Axes):
        raise TypeError(f"ax is of type {type(ax).__name__}; give one matplotlib Axes, or None")
    if (modifier is not None or at is not None) and (
        kind == "first_stage" or analysis.data.modifiers is None
    ):
        raise ValueError(
            "modifier and at apply to the curve of a model with modifiers; leave them out"
        )
    if kind == "first_stage":
        names = analysis.data.names.treatments
        chosen = names[0] if treatment is None else check_choice("treatment", treatment, names)
        return plot_first_stage(analysis, names.index(chosen), alpha, ax)
    slices = Slices(analysis)
    name = "Estimate" if analysis.estimate.first_stage.strength.is_weak else "Causal estimate"
    along = _pick("treatment", treatment, slices.treatments)
    across = _pick("modifier", modifier, slices.modifiers) if slices.modifiers else None
    if slices.images is not None:
        if modifier is not None:
            check_choice("modifier", modifier, analysis.data.names.modifiers)
        groups = _image_groups(slices.images, at)
    else:
        groups = [Group(name)] if across is None else _groups(slices, across, at)
    check_flag("linear", request.linear)
    held = slices.held(along, across)
    return plot_curve(analysis, slices, along, groups, held, replace(request, alpha=alpha))


def _pick(argument: str, name: str | None, variables: list[Variable]) -> Variable:
    named = {variable.name: variable for variable in variables}
    return variables[0] if name is None else named[check_choice(argument, name, named)]


def _groups(slices: Slices, modifier: Variable, at: Any) -> list[Group]:
    values = _usual_values(modifier) if at is None else _given_values(modifier, at)
    rows = slices.modifier_rows(modifier, values)
    return [Group(modifier.describe(value), row) for value, row in zip(values, rows, strict=True)]


def _usual_values(modifier: Variable) -> list[float]:
    """All of a few values, the most common of many categories, or else some quantiles."""
    values, counts = np.unique(modifier.values, return_counts=True)
    if modifier.levels or len(values) <= _FEW_LEVELS:
        return sorted(values[np.argsort(-counts, kind="stable")[:_FEW_LEVELS]].tolist())
    return sorted(set(modifier.quantiles(_QUANTILES).tolist()))


def _given_values(modifier: Variable, at: Any) -> list[float]:
    given = np.atleast_1d(np.asarray(at, dtype=object))
    wanted = f"among {listing(modifier.levels)}" if modifier.levels else "finite numbers"
    refusal = ValueError(f"at is {at!r}; give values of {modifier.name!r}, {wanted}")
    try:
        items = [item.item() if isinstance(item, np.generic) else item for item in given]
        values = [
            float(modifier.levels.index(level_text(item)) if modifier.levels else item)
            for item in items
        ]
    except (TypeError, ValueError):
        raise refusal from None
    if given.ndim != 1 or not values or not np.isfinite(values).all():
        raise refusal
    return values


def _image_groups(images: Any, at: Any) -> list[Group]:
    if at is None:
        return [Group(f"Image in row {j}", image) for j, image in enumerate(images[:_IMAGES])]
    given = read_images(at, images.shape[1:], "at")
    if not len(given):
        raise ValueError("at has no images; give at least one")
    return [Group(f"Image {j}", image) for j, image in enumerate(given, 1)]
