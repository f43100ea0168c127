"""The controls to predict at, when only the modifiers are given."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.types import Floats
from .._data.images import count_plain, flatten, image_shape
from .._data.records import Data
from .._numerics.linalg import SPANNED, regress
from .._numerics.scaling import Scaling


@dataclass(frozen=True)
class UsualControls:
    """Their means, except that those made from the modifiers follow them."""

    level: Floats
    slopes: Floats

    @classmethod
    def of(cls, data: Data) -> UsualControls:
        assert data.modifiers is not None
        own, flat = Scaling.of(data.controls, data.weights), flatten(data.modifiers)
        width = count_plain(flat.shape[1], image_shape(data))
        if not len(own.center) or not 0 < width < data.nobs / 2:
            return cls(own.center, np.zeros((0, len(own.center))))
        scaling = Scaling.of(flat[:, :width], data.weights)
        standard, controls = scaling(flat[:, :width]), own(data.controls)
        slopes = regress(standard, controls)
        slopes *= np.mean((controls - standard @ slopes) ** 2, axis=0) < SPANNED
        slopes *= own.scale / scaling.scale[:, None]
        return cls(own.center - scaling.center @ slopes, slopes)

    def __call__(self, modifiers: NDArray[Any]) -> Floats:
        return np.asarray(self.level + flatten(modifiers)[:, : len(self.slopes)] @ self.slopes)
