"""How often a fit's intervals hold the truth, measured on simulated data."""

from .lookalike import FitPieces, check_coverage
from .run import coverage_study
from .study import CoverageStudy

__all__ = ["CoverageStudy", "FitPieces", "check_coverage", "coverage_study"]
