"""Check that an installed wheel is whole and can fit, away from the checkout.

An argument names the folder that it must have come from.
"""

import sys
from pathlib import Path

import numpy as np

import fil_stats as fil
from fil_stats import _core

package = Path(fil.__file__).resolve().parent
assert package == Path(_core.__file__).resolve().parent
assert package.parent != Path(__file__).resolve().parents[1]
assert all(package.parent == Path(folder).resolve() for folder in sys.argv[1:])
assert (package / "py.typed").exists()
assert (package / "_core.pyi").exists()

rng = np.random.default_rng(0)
z, confounder, noise = rng.normal(size=(3, 2000))
x = z + confounder
slope = fil.NPIV(2 * x + confounder + noise, x, z).fit().params.iloc[0]
assert abs(slope - 2) < 0.25, slope
print(f"fil_stats {fil.__version__} runs from its wheel, on {_core.instruction_set()}")
