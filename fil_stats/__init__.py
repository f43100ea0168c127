"""Causal curves from instrumental variables, with learned instruments and honest uncertainty.

Start with `NPIV`.
"""

from importlib.metadata import version

from . import designs
from ._coverage import CoverageStudy, coverage_study
from ._gp import sample_gp
from ._inference import ConfidenceSet, HypothesisTest
from ._kernels import RBF, Matern, Polynomial
from ._learners import MLP, ConvNet
from ._model import NPIV
from ._r.learners import RLearner
from ._results import NPIVResults
from ._results.first_stage import FirstStage
from ._results.prediction import Contrast, CredibleBall, Prediction
from ._storage import load
from ._warnings import (
    ExtrapolationWarning,
    FilStatsWarning,
    MissingDataWarning,
    WeakInstrumentWarning,
)

__version__ = version("fil-stats")

__all__ = [
    "MLP",
    "NPIV",
    "RBF",
    "ConfidenceSet",
    "Contrast",
    "ConvNet",
    "CoverageStudy",
    "CredibleBall",
    "ExtrapolationWarning",
    "FilStatsWarning",
    "FirstStage",
    "HypothesisTest",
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
