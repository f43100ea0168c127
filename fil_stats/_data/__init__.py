"""The input layer: a formula or arrays become checked data, and new rows are encoded like it."""

from .arrays import from_arrays
from .encoder import Encoder
from .formula import from_formula
from .records import Data
from .source import Source

__all__ = ["Data", "Encoder", "Source", "from_arrays", "from_formula"]
