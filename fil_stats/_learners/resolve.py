"""From what a user passes as ``learner`` to a learner."""

from __future__ import annotations

from .._options import check_choice
from .linear import Linear
from .networks import ConvLearner, DenseLearner
from .protocol import Learner
from .settings import MLP, ConvNet

_NAMED: dict[str, Learner] = {
    "auto": Linear("ridge"),
    "linear": Linear("linear"),
    "ridge": Linear("ridge"),
    "lasso": Linear("lasso"),
    "mlp": DenseLearner(MLP()),
    "cnn": ConvLearner(ConvNet()),
}


def resolve_learner(spec: object) -> Learner:
    """The learner that ``spec`` describes."""
    return _NAMED[check_choice("learner", spec, _NAMED)]
