"""The package's warnings, each with a class so that it can be filtered."""

import sys
import warnings
from types import FrameType


class FilStatsWarning(UserWarning):
    """Base class of every warning that fil_stats gives."""


class WeakInstrumentWarning(FilStatsWarning):
    """The instruments barely move the treatment, so the data say little about its effect."""


class LackOfFitWarning(FilStatsWarning):
    """The instruments still predict the residuals, so the curve or an instrument is wrong."""


class AssumptionWarning(FilStatsWarning):
    """The data speak against an assumed shape, or against a control function's assumption."""


class MissingDataWarning(FilStatsWarning):
    """Rows were left out: they had missing values, or a level to themselves."""


class ExtrapolationWarning(FilStatsWarning):
    """A prediction lies far outside the data."""


_OURS = ("fil_stats", "contextlib")
"""A context manager that decorates one of our functions has a frame among them."""


def warn(message: str, category: type[Warning] = FilStatsWarning) -> None:
    """Warn, pointing at the first caller outside the package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__name__", "").split(".")[0] in _OURS:
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)
