"""What a file may hold, and how older files are brought up to date.

After a release, any change to the fields of a record needs a new `VERSION` and a migration.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .._data import Data, ExtraRows, Names
from .._first_stage.record import FirstStageFit
from .._first_stage.strength import Strength
from .._fit import Fit, Totals
from .._gp import PriorDraws
from .._kernels import RBF, Matern, Polynomial, Shape
from .._learners import MLP, ConvNet
from .._lowrank import Factor
from .._methods.recipe import Estimate, Settings
from .._modifiers.basis import MainEffects
from .._modifiers.layers import Convolution, Embedding, Perceptron
from .._modifiers.reduction import Reduction
from .._modifiers.varying import Coefficients, VaryingCurve
from .._posterior import Component, Functionals, Posterior, Scaling
from .._second_stage.solve import ModelTable
from .learners import UnsavedLearner

FORMAT = "fil_stats"
VERSION = 1

RECORDS: dict[str, type[Any]] = {
    "fit": Fit,
    "totals": Totals,
    "functionals": Functionals,
    "data": Data,
    "names": Names,
    "extra_rows": ExtraRows,
    "settings": Settings,
    "estimate": Estimate,
    "main_effects": MainEffects,
    "reduction": Reduction,
    "varying_curve": VaryingCurve,
    "coefficients": Coefficients,
    "prior_draws": PriorDraws,
    "embedding": Embedding,
    "convolution": Convolution,
    "perceptron": Perceptron,
    "posterior": Posterior,
    "scaling": Scaling,
    "component": Component,
    "factor": Factor,
    "shape": Shape,
    "model_table": ModelTable,
    "first_stage": FirstStageFit,
    "strength": Strength,
    "rbf": RBF,
    "matern": Matern,
    "polynomial": Polynomial,
    "mlp": MLP,
    "convnet": ConvNet,
    "unsaved_learner": UnsavedLearner,
}
"""The only classes that loading builds. The keys are part of the format; the classes may move."""

MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {}
"""For each past version, the function that turns its manifest into that of the next."""


def migrate(manifest: dict[str, Any]) -> dict[str, Any]:
    """The manifest as the current version would have written it."""
    for version in range(manifest["version"], VERSION):
        manifest = MIGRATIONS[version](manifest)
    return manifest
