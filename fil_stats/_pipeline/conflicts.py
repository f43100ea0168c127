"""Which options cannot be combined. It is checked before any work, and printed in the manual."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass

from .._data.records import Data
from .._estimators.settings import Settings
from .._inference.effects import two_values
from .._modifiers.variables import has_many_modifiers


@dataclass(frozen=True)
class Option:
    """A choice of the user's, or a trait of the data."""

    label: str
    holds: Callable[[Data, Settings], object]

    def __str__(self) -> str:
        return self.label.replace("`", "")


@dataclass(frozen=True)
class Conflict:
    """``option`` cannot be used with any of the ``others``, where all of ``given`` hold too."""

    option: Option
    others: tuple[Option, ...]
    advice: str
    given: tuple[Option, ...] = ()


def _method(*names: str) -> Option:
    label = "`method=" + "` or `".join(map(repr, names)) + "`"
    return Option(label, lambda _, settings: settings.method in names)


def _cov_type(name: str) -> Option:
    return Option(f"`cov_type={name!r}`", lambda _, settings: settings.cov_type == name)


ON_DASK = Option("a Dask data frame", lambda *_: False)
"""The data do not show it, since they are a sample in memory."""
_MODIFIERS = Option("`modifiers`", lambda data, _: data.modifiers is not None)
MORE_ROWS = Option("`first_stage_data`", lambda data, _: data.extra is not None)
_MANY_MODIFIERS = Option(
    "over six modifiers, or images as modifiers", lambda data, _: has_many_modifiers(data)
)
_CONTROLS = Option("controls", lambda data, _: data.controls.shape[1])
_ABSORBED = Option("absorbed effects", lambda data, _: data.absorbed)
_IMAGES = Option("images as instruments", lambda data, _: data.instruments.ndim > 2)
_TREATMENTS = Option("several treatment columns", lambda data, _: data.treatment.shape[1] > 1)
_TWO_VALUES = Option("a treatment of two values", lambda data, _: two_values(data.treatment[:, 0]))
_SHAPE = Option("`shape`", lambda _, settings: settings.shape)
_KERNELS = Option("several kernels", lambda _, settings: len(settings.kernels or ()) > 1)
_ONE_FOLD = Option("`folds=1`", lambda _, settings: settings.folds == 1)
_FOLDS = Option("`folds` other than 2", lambda _, settings: settings.folds != 2)
_SPLITS = Option("`splits`", lambda _, settings: settings.splits is not None)
_REPEATS = Option("`splits` above 1", lambda _, settings: (settings.splits or 1) > 1)
_LINEAR = Option("`learner='linear'`", lambda _, settings: settings.learner_is("linear"))
_LEARNER = Option("a learner other than `'linear'`", lambda *each: not _LINEAR.holds(*each))
_BASELINE = Option("`learner='fixed_rbf'`", lambda _, settings: settings.learner_is("fixed_rbf"))
_CROSS_FITTING, _HALVES = _method("crossfit", "control_function"), _method("paper", "minimax")
_PAPER, _MINIMAX, _CONTROL_FUNCTION = map(_method, ("paper", "minimax", "control_function"))
_CLUSTERS, _SERIAL = map(_cov_type, ("cluster", "hac"))

_IN_MEMORY = "it needs the data in memory; fit a sample, or call .compute() on the frame"
_ONE_CURVE = "it takes no modifiers; give them as controls, or fit each group"
_ONE_TREATMENT = "it is for one numeric treatment; give one"

CONFLICTS = (
    Conflict(_MANY_MODIFIERS, (ON_DASK,), _IN_MEMORY),
    Conflict(MORE_ROWS, (ON_DASK,), _IN_MEMORY),
    Conflict(
        MORE_ROWS,
        (_CONTROLS, _ABSORBED, _MODIFIERS, _ONE_FOLD),
        "leave it out or, with controls or modifiers, use method='paper'",
        (_CROSS_FITTING,),
    ),
    Conflict(_SHAPE, (ON_DASK,), _IN_MEMORY),
    Conflict(_SHAPE, (_MODIFIERS,), _ONE_CURVE),
    Conflict(_SHAPE, (_TREATMENTS,), _ONE_TREATMENT),
    Conflict(_SHAPE, (_MINIMAX,), "that has no posterior to restrict; use method='crossfit'"),
    Conflict(_CONTROL_FUNCTION, (ON_DASK,), _IN_MEMORY),
    Conflict(_CONTROL_FUNCTION, (_MODIFIERS,), _ONE_CURVE),
    Conflict(_CONTROL_FUNCTION, (_TREATMENTS,), _ONE_TREATMENT),
    Conflict(
        _CONTROL_FUNCTION,
        (_TWO_VALUES,),
        "it needs a continuous treatment; the curve at two values is one difference, which the "
        "default method estimates",
    ),
    Conflict(_HALVES, (ON_DASK,), _IN_MEMORY),
    Conflict(_HALVES, (_CLUSTERS, _SERIAL), "it assumes independent rows; use method='crossfit'"),
    Conflict(_HALVES, (_FOLDS, _SPLITS), "it always splits the rows in halves; leave that out"),
    Conflict(_HALVES, (_ABSORBED,), "it absorbs none; use method='crossfit'"),
    Conflict(_MINIMAX, (_MODIFIERS,), "it takes no modifiers; use method='crossfit' or 'paper'"),
    Conflict(
        _PAPER, (_IMAGES,), "its network cannot join them; use method='crossfit'", (_MODIFIERS,)
    ),
    Conflict(_PAPER, (_KERNELS,), "it then averages none; give one", (_MODIFIERS,)),
    Conflict(
        _BASELINE,
        (_CROSS_FITTING, _MODIFIERS),
        "it is the paper's baseline, for method='paper' or 'minimax'; use learner='rbf'",
    ),
    Conflict(_SERIAL, (ON_DASK,), "it needs the data in memory; cluster by long stretches of time"),
    Conflict(
        _SERIAL,
        (_MANY_MODIFIERS,),
        "it needs every row, and their features are learned on half; give up to six modifiers, or "
        "cluster by stretches of time",
    ),
    Conflict(_REPEATS, (_ONE_FOLD,), "that makes no split; leave one out"),
    Conflict(_REPEATS, (ON_DASK,), "that is split once; leave it out"),
    Conflict(
        _ONE_FOLD, (_LEARNER,), "it is then for learner='linear' alone; give 2 or more", (ON_DASK,)
    ),
    Conflict(_ONE_FOLD, (_IMAGES,), "give 2 or more folds", (_ABSORBED, _LINEAR)),
)
_OPTIONS = {option for each in CONFLICTS for option in (each.option, *each.others, *each.given)}


def chosen_options(data: Data, settings: Settings) -> set[Option]:
    return {option for option in _OPTIONS if option.holds(data, settings)}


def refuse_conflicts(chosen: Collection[Option]) -> None:
    for conflict in CONFLICTS:
        if all(option in chosen for option in (conflict.option, *conflict.given)):
            for other in (option for option in conflict.others if option in chosen):
                beside = " and ".join(map(str, (other, *conflict.given)))
                raise ValueError(
                    f"{conflict.option} cannot be used with {beside}: {conflict.advice}"
                )


def as_markdown() -> Iterator[str]:
    """The lines of the manual's table."""
    yield from ("| Option | Not with | Why, and what to do |", "| --- | --- | --- |")
    for conflict in CONFLICTS:
        others = "; ".join(option.label for option in conflict.others)
        if conflict.given:
            others += f", given {' and '.join(option.label for option in conflict.given)}"
        advice = conflict.advice[0].upper() + conflict.advice[1:]
        yield f"| {conflict.option.label} | {others} | {advice} |"
