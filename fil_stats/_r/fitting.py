"""From R's columns and options to a fit."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._base.types import Floats
from .._data.arrays import from_arrays
from .._data.collinearity import is_spanned
from .._data.columns import Labels
from .._data.images import join_images
from .._data.labels import read_absorbed, read_labels
from .._data.limits import check_cells, check_width
from .._data.text import check_categories
from .._estimators.settings import Settings
from .._fitting import fit_model
from .._gp.kernels import RBF, Matern, Polynomial
from .._learners import MLP, ConvNet
from .._numerics.absorb import FixedEffects, renumber
from .learners import CallbackLearner
from .report import report

_SPECS: dict[str, Callable[..., Any]] = {
    "rbf": RBF,
    "matern": Matern,
    "polynomial": Polynomial,
    "mlp": MLP,
    "convnet": ConvNet,
}
_PER_LAYER = ("hidden", "channels")


def check_size(role: str, text: pd.DataFrame, rows: int, width: int) -> tuple[str, ...]:
    """Refuse text that is no category, and too many dummies, before R expands either."""
    notes = []
    for name, column in text.items():
        labels = Labels(np.asarray(column.cat.codes), tuple(column.cat.categories), "text")
        notes += check_categories(labels, role, str(name))
    check_width(role, width)
    check_cells(role, rows, width)
    return tuple(notes)


def check_labels(labels: pd.DataFrame, role: str) -> None:
    """Refuse labels that R is about to cross, and so to hide in numbers."""
    read_labels(labels, role, None)


def spans(model: Floats, columns: Floats, absorb: pd.DataFrame | None) -> bool:
    """Whether ``columns`` add nothing to the ``model``'s and the absorbed effects."""
    factors = [renumber(each.values) for each in read_absorbed(absorb, None)]
    return is_spanned(columns, [model], FixedEffects(factors) if factors else None)


def build_spec(spec: Any, callback: Callable[[bytearray], Any] | None = None) -> Any:
    """The kernel or learner, or list of them, that R describes."""
    if isinstance(spec, tuple | np.ndarray):
        return [build_spec(item, callback) for item in spec]
    if not isinstance(spec, dict):
        return spec
    if spec["kind"] == "function":
        assert callback is not None
        return CallbackLearner(callback, spec["number"], spec["name"])
    settings = dict(spec["settings"])
    for name in settings.keys() & _PER_LAYER:
        widths = np.atleast_1d(settings[name]).tolist()
        settings[name] = [int(w) if isinstance(w, float) and w.is_integer() else w for w in widths]
    return _SPECS[spec["kind"]](**settings)


def check_spec(spec: Any) -> str:
    """A kernel or learner with all its settings, as text."""
    return repr(build_spec(spec))


def fit(
    data: dict[str, Any],
    cluster: Any,
    kernel: Any,
    learner: Any,
    options: dict[str, Any],
    left_out: dict[str, Any] | None = None,
    time: Any = None,
) -> dict[str, Any]:
    """Fit ``data``, the arguments of `NPIV`. ``left_out`` tells of the rows that R dropped."""
    runtime = {
        name: options.pop(name) for name in ("n_jobs", "device", "progress") if name in options
    }
    settings = Settings(build_spec(kernel), learner=learner, **options)
    source = from_arrays(**data | {"modifiers": join_images(data.get("modifiers"))})
    if left_out is not None:
        source.data = replace(
            source.data,
            n_missing=source.data.n_missing + left_out["missing"],
            n_zero_weight=source.data.n_zero_weight + left_out["zero_weight"],
            notes=(*left_out["notes"], *source.data.notes),
        )
    fitted = fit_model(source, settings, cluster, time, **runtime)
    return {**report(fitted), "rows": fitted.data.index.to_numpy() + 1}
