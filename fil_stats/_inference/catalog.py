"""The specification tests that every fit reports, by name."""

from __future__ import annotations

from .exogeneity import EXOGENEITY
from .lack_of_fit import LACK_OF_FIT
from .linearity import LINEARITY
from .overid import OVERID

SPECIFICATION_TESTS = {
    "overid": OVERID,
    "linearity": LINEARITY,
    "exogeneity": EXOGENEITY,
    "lack_of_fit": LACK_OF_FIT,
}
