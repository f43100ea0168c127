"""Print the path of the BLAS that SciPy loads, for the native tests to open."""

import numpy as np  # noqa: F401
from threadpoolctl import threadpool_info

from_numpy = {library["filepath"] for library in threadpool_info()}

import scipy.linalg  # noqa: E402, F401

loaded = {library["filepath"] for library in threadpool_info() if library["user_api"] == "blas"}
print(min(loaded - from_numpy or loaded))
