"""From the name of a method to its recipe."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

from .._data import Data
from .._learners import paper_network, resolve_learner
from .._learners.protocol import Learner
from .._runtime import Runtime
from .crossfit import fit_crossfit
from .minimax import fit_minimax
from .modified import fit_modified
from .paper import fit_paper
from .recipe import Estimate, Settings
from .varying import fit_varying

_Recipe: TypeAlias = Callable[[Data, Settings, Learner, Runtime], Estimate]

METHODS: dict[str, _Recipe] = {"crossfit": fit_crossfit, "paper": fit_paper, "minimax": fit_minimax}
_WITH_MODIFIERS: dict[str, _Recipe] = {"crossfit": fit_modified, "paper": fit_varying}
_SPARE_ROWS = 3


def estimate(data: Data, settings: Settings, learner: object, runtime: Runtime) -> Estimate:
    """Run the method that the settings name, with the learner as the user gave it."""
    check_folds(data, settings)
    recipe = _recipe(settings.method, data)
    if settings.method != "crossfit" and settings.learner == "auto":
        return recipe(data, settings, paper_network(data.instruments), runtime)
    return recipe(data, settings, resolve_learner(learner), runtime)


def _recipe(method: str, data: Data) -> _Recipe:
    if data.modifiers is None:
        return METHODS[method]
    if method not in _WITH_MODIFIERS:
        raise ValueError(
            f"method={method!r} takes no modifiers; use one of {list(_WITH_MODIFIERS)}"
        )
    return _WITH_MODIFIERS[method]


def check_folds(data: Data, settings: Settings) -> None:
    if settings.method != "crossfit" and settings.folds != 2:
        raise ValueError(
            f"folds is {settings.folds}, but method={settings.method!r} always splits the rows in "
            "halves; leave folds out"
        )
    if data.groups is not None and settings.folds > data.groups.max() + 1:
        raise ValueError(
            f"folds is {settings.folds}, but there are only {data.groups.max() + 1} clusters and a "
            "cluster stays in one fold; give fewer folds"
        )
    needed = settings.folds * (1 + data.controls.shape[1] + _SPARE_ROWS)
    if settings.folds > 1 and data.nobs < needed:
        raise ValueError(
            f"too few rows: {data.nobs} cannot fill {settings.folds} folds beside "
            f"{data.controls.shape[1]} control(s), which takes {needed}; give fewer of either"
        )
