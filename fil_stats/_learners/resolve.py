"""From what a user passes as ``learner`` to a learner."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable, Sequence
from typing import Any

from .._base.options import check_choice
from .._base.wording import Phrase
from .auto import Auto
from .choice import Choice
from .external import External
from .linear import Linear
from .networks.learners import ConvLearner, DenseLearner, FactoryLearner
from .networks.settings import MLP, ConvNet
from .protocol import Learner
from .rbf import KERNEL_RIDGE, FixedBandwidth

_NAMED: dict[str, Learner] = {
    "auto": Auto(),
    "linear": Linear("linear"),
    "ridge": Linear("ridge"),
    "lasso": Linear("lasso"),
    "mlp": DenseLearner(MLP()),
    "cnn": ConvLearner(ConvNet()),
    "rbf": KERNEL_RIDGE,
    # Nothing is learned for its moments. Its diagnostics need predictions all the same.
    "fixed_rbf": FixedBandwidth(medians=2),
}


def resolve_learner(spec: object) -> Learner:
    """The learner that ``spec`` describes; an error at once if it describes none."""
    if isinstance(spec, str):
        return _NAMED[check_choice("learner", spec, _NAMED)]
    if isinstance(spec, list | tuple):
        return _choice(spec)
    if isinstance(spec, MLP):
        return DenseLearner(spec)
    if isinstance(spec, ConvNet):
        return ConvLearner(spec)
    if callable(getattr(spec, "fit", None)) and callable(getattr(spec, "predict", None)):
        return _regressor(spec)
    if callable(spec):
        return _factory(spec)
    others = Phrase(
        "MLP(...), ConvNet(...), a regressor with fit and predict, a factory of torch modules",
        "learner_mlp(), learner_convnet(), a function",
    )
    names = ", ".join(map(repr, _NAMED))
    raise TypeError(f"learner is {spec!r}; give one of {names}, {others}, or a list of these")


def _choice(specs: Sequence[object]) -> Learner:
    if not specs:
        raise ValueError("learner is an empty list; give at least one learner, or 'auto'")
    if any(isinstance(spec, str) and spec == "fixed_rbf" for spec in specs):
        raise ValueError("learner='fixed_rbf' learns nothing to compare; give it alone, or 'rbf'")
    learners: dict[str, Learner] = {}
    for position, learner in enumerate(map(resolve_learner, specs), start=1):
        name = f"{learner.name} ({position})" if learner.name in learners else learner.name
        learners[name] = learner
    if len(learners) == 1:
        return next(iter(learners.values()))
    return Choice(learners, " or ".join(learners))


def _regressor(spec: Any) -> Learner:
    if isinstance(spec, type):
        raise TypeError(f"learner is the class {spec.__name__}; give {spec.__name__}() instead")
    name = getattr(spec, "name", None)
    name = name if isinstance(name, str) else type(spec).__name__
    if hasattr(spec, "predict_proba"):
        raise TypeError(f"learner {name!r} is a classifier; the first stage needs a regressor")
    return External(spec, name)


def _factory(spec: Callable[..., Any]) -> Learner:
    name = getattr(spec, "__name__", type(spec).__name__)
    if spec is MLP or spec is ConvNet:
        raise TypeError(f"learner is the class {name}; give {name}() instead")
    advice = "give a function (inputs, outputs) that returns a new torch.nn.Module"
    torch = sys.modules.get("torch")
    if torch is not None and isinstance(spec, torch.nn.Module):
        raise TypeError(f"learner is a {name} module, whose number of outputs is fixed; {advice}")
    try:
        inspect.signature(spec).bind(1, 1)
    except (TypeError, ValueError):
        raise TypeError(f"learner {name!r} cannot take two arguments; {advice}") from None
    return FactoryLearner(spec, name)
