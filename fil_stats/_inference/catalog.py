"""The specification tests that every fit reports, by name."""

from __future__ import annotations

from .exogeneity import EXOGENEITY
from .linearity import LINEARITY
from .overid import OVERID

SPECIFICATION_TESTS = {"overid": OVERID, "linearity": LINEARITY, "exogeneity": EXOGENEITY}
