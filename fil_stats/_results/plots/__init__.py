"""Plots of a fit. Importing this loads matplotlib."""

from .choose import plot
from .curve import Request

__all__ = ["Request", "plot"]
