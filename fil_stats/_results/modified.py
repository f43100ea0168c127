"""What to distrust about a curve that changes with modifiers."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._analysis import Analysis
from .._base.warnings import FilStatsWarning, WeakInstrumentWarning
from .._data.images import flatten, image_shape
from .._first_stage.strength import WEAK_F
from .._gp.variation import Place

_LISTED = 3
_UNSEARCHED = (
    "The first-stage F is for all rows together. If the instruments hardly move the "
    "treatment at some values of the modifiers, the slope there is extrapolated, and its "
    "interval and that of the average effect can be too narrow."
)
"""For a fit that was saved without a search for such places."""
_IMAGES = (
    "Intervals take the features that were learned from the images as given, and leave out what "
    "the network misreads. With image modifiers, bands and the average effect's interval can cover "
    "far less often than they claim. If you know what the images show, give that as the modifier."
)


def modifier_cautions(analysis: Analysis) -> Iterator[tuple[str, type[Warning] | None]]:
    """Each message, with the category of its warning."""
    if analysis.data.modifiers is None or not analysis.fit.has_uncertainty:
        return
    if (variation := analysis.estimate.posterior.variation) is None:
        yield _UNSEARCHED, None
        return
    for j, name in enumerate(analysis.data.names.treatments):
        places = [place for place in variation.places if place.treatment == j]
        if not places:
            continue
        listed = [_describe(analysis, place) for place in places[:_LISTED]]
        listed += [f"and in {len(places) - _LISTED} more places"] * (len(places) > _LISTED)
        message = (
            f"The instruments hardly move {name!r} in {sum(each.share for each in places):.0%} of "
            f"the rows (first-stage F below {WEAK_F:g}): {'; '.join(listed)}. The slope there is "
            "largely extrapolated, so its interval and that of the average effect are widened. "
            "average_effect(where=) can leave those rows out."
        )
        yield message, WeakInstrumentWarning
    if image_shape(analysis.data) is not None:
        yield _IMAGES, FilStatsWarning


def _describe(analysis: Analysis, place: Place) -> str:
    data, reduction = analysis.data, analysis.estimate.reduction
    assert data.modifiers is not None
    kept = range(len(place.low)) if reduction is None else reduction.kept
    conditions = []
    for k in np.flatnonzero(np.isfinite(place.low) | np.isfinite(place.high)):
        low, high = place.low[k], place.high[k]
        name = data.names.modifiers[kept[k]] if k < len(kept) else f"feature {k - len(kept) + 1}"
        values = np.unique(flatten(data.modifiers)[:, kept[k]]) if k < len(kept) else np.zeros(0)
        if len(inside := values[(low < values) & (values <= high)]) == 1:
            conditions.append(f"{name} = {inside[0]:.4g}")
        elif np.isinf(high):
            conditions.append(f"{name} > {low:.4g}")
        else:
            conditions.append(f"{low:.4g} < " * bool(np.isfinite(low)) + f"{name} <= {high:.4g}")
    return f"where {' and '.join(conditions)}"
