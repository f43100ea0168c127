"""What users see of a fit."""

from .results import NPIVResults

__all__ = ["NPIVResults"]
