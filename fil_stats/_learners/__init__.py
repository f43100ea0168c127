"""First-stage regression algorithms. Importing them loads neither torch nor scikit-learn."""

from .networks.learners import check_device, paper_network
from .networks.settings import MLP, ConvNet
from .protocol import Learner, Predictor, Task
from .resolve import resolve_learner
from .validation import validation_statistic

__all__ = [
    "MLP",
    "ConvNet",
    "Learner",
    "Predictor",
    "Task",
    "check_device",
    "paper_network",
    "resolve_learner",
    "validation_statistic",
]
