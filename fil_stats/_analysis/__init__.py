"""What is worked out from a fit when it is asked for: residuals, effects and tests."""

from .analysis import Analysis
from .estimands import ESTIMANDS, AtMargin, Estimand, OverRows
from .rows import Rows

__all__ = ["ESTIMANDS", "Analysis", "AtMargin", "Estimand", "OverRows", "Rows"]
