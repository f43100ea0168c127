"""Causal curves from instrumental variables, with learned instruments and honest uncertainty.

Start with `NPIV`.
"""

from importlib.metadata import version

from . import designs
from ._base.warnings import (
    AssumptionWarning,
    ExtrapolationWarning,
    FilStatsWarning,
    LackOfFitWarning,
    MissingDataWarning,
    WeakInstrumentWarning,
)
from ._coverage.study import CoverageStudy
from ._gp.kernels import RBF, Matern, Polynomial
from ._gp.prior import sample_gp
from ._inference.anderson_rubin import ConfidenceSet
from ._inference.hypothesis import HypothesisTest
from ._inference.prediction import AverageEffect, Contrast, CredibleBall, Prediction
from ._learners import MLP, ConvNet
from ._model import NPIV, NPIVResults, load
from ._r.learners import RLearner
from ._results.first_stage import FirstStage
from .designs._study import coverage_study

__version__ = version("fil-stats")

__all__ = [
    "MLP",
    "NPIV",
    "RBF",
    "AssumptionWarning",
    "AverageEffect",
    "ConfidenceSet",
    "Contrast",
    "ConvNet",
    "CoverageStudy",
    "CredibleBall",
    "ExtrapolationWarning",
    "FilStatsWarning",
    "FirstStage",
    "HypothesisTest",
    "LackOfFitWarning",
    "Matern",
    "MissingDataWarning",
    "NPIVResults",
    "Polynomial",
    "Prediction",
    "RLearner",
    "WeakInstrumentWarning",
    "coverage_study",
    "designs",
    "load",
    "sample_gp",
]
