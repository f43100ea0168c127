"""Whether the parts of a loaded fit agree with each other."""

from __future__ import annotations

import numpy as np

from .._analysis import Rows
from .._first_stage.controls import AddedControls
from .._fit import Fit


def check_fit(fit: Fit) -> None:
    """Raise if sizes disagree, so that a bad file fails on loading and not in a later method."""
    data, stage = fit.data, fit.estimate.first_stage
    n, names = data.nobs, data.names
    used = n if stage.rows is None else len(stage.rows)
    used *= fit.totals is None
    expected = {
        "outcome": (data.outcome.shape, (n,)),
        "treatment": (data.treatment.shape, (n, len(names.treatments))),
        "controls": (data.controls.shape, (n, len(names.controls))),
        "instruments": (data.instruments.shape[:1], (n,)),
        "row index": (data.index.shape, (n,)),
    }
    for name in ("modifiers", "weights"):
        if (values := getattr(data, name)) is not None:
            expected[name] = (values.shape[:1], (n,))
    labels = [*data.groups, *data.absorbed, *([] if data.times is None else [data.times])]
    for number, codes in enumerate(labels):
        expected[f"labels ({number + 1})"] = (codes.shape, (n,))
    for name in ("added", "instruments", "predictions"):
        if not isinstance(columns := getattr(stage, name), AddedControls):
            expected[f"first stage's {name}"] = (columns.shape[:1], (used,))
    for name, (found, wanted) in expected.items():
        if found != wanted:
            raise ValueError(f"the size of its {name} is {found}, not {wanted}")
    numbered = [("labels", codes) for codes in labels]
    for name, numbers in [*numbered, ("first stage's rows", stage.rows)]:
        if numbers is not None and not (numbers.min() >= 0 and numbers.max() < n):
            raise ValueError(f"its {name} are not numbered from 0 to {n - 1}")
    first = Rows(fit).points[:1]
    if not np.isfinite(fit.curve.mean(first)).all():
        raise ValueError("its curve is not finite")
