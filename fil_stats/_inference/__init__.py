"""Specification tests and weak-instrument inference, one procedure to a file."""

from .anderson_rubin import ConfidenceSet, anderson_rubin
from .exogeneity import exogeneity_test
from .hypothesis import HypothesisTest
from .linearity import linearity_test
from .overid import overid_test

__all__ = [
    "ConfidenceSet",
    "HypothesisTest",
    "anderson_rubin",
    "exogeneity_test",
    "linearity_test",
    "overid_test",
]
