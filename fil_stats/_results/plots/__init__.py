"""Plots of a fit. Importing this loads matplotlib."""

from .choose import plot

__all__ = ["plot"]
