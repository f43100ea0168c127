"""Array aliases shared by the whole package."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]

Features: TypeAlias = "NDArray[Any] | csr_array"
"""Dense columns ``(n, D)``, sparse columns, or images ``(n, h, w, c)`` in their own dtype."""
