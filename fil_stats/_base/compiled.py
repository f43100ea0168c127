"""The compiled core, or the reason that it is missing."""

from importlib.util import find_spec
from pathlib import Path

if find_spec("fil_stats._core") is None:
    raise ImportError(
        f"fil_stats was found in the source folder {Path(__file__).parents[1]}, which has no "
        "compiled core and hides the installed package. Start Python in another folder, or install "
        "this one with pip install -e ."
    )

from .. import _core as core

__all__ = ["core"]
