"""A recipe for data sets, and one data set drawn from it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from inspect import signature
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from .._base.options import check_count
from .._coverage.simulated import Simulated
from .._model import NPIV, NPIVResults

_MODEL_KEYWORDS = signature(NPIV).parameters


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sample(Simulated):
    """One simulated data set, with the answers that a fit should find.

    Attributes
    ----------
    outcome, treatment, instruments, controls, modifiers, weights, groups
        The data, as `NPIV` and its ``fit`` take them; ``None`` where the design has none.
    test_treatment, test_modifiers
        Points at which to judge a fit: fresh draws, or a fixed grid for `demand`.
    average_effect : ndarray or None
        For each treatment, the true derivative averaged over the sample, or the true contrast if
        the treatment has two values. ``None`` for a curve with a jump.
    """

    _options: dict[str, Any] = field(default_factory=dict)
    """The design's own keywords for `NPIV`."""
    _image_shape: tuple[int, ...] | None = None
    """Of the image whose pixels end each row of the modifiers."""

    def model(self, **options: Any) -> NPIV:
        """An `NPIV` on these data, with the design's own options unless overridden."""
        return NPIV(
            self.outcome,
            self.treatment,
            self.instruments,
            self.controls,
            modifiers=self._shaped_modifiers(),
            weights=self.weights,
            **self._options | options,
        )

    def fit(self, **options: Any) -> NPIVResults:
        """Fit these data, clustering if they have groups. Options go to `NPIV` or its ``fit``."""
        for_model = {key: options.pop(key) for key in _MODEL_KEYWORDS if key in options}
        if self.groups is not None and options.setdefault("cov_type", "cluster") == "cluster":
            options.setdefault("groups", self.groups)
        return self.model(**for_model).fit(**options)

    def _shaped_modifiers(self) -> Any:
        if self.modifiers is None or self._image_shape is None:
            return self.modifiers
        columns, pixels = np.hsplit(self.modifiers, [-prod(self._image_shape)])
        names = [f"m{place + 1}" for place in range(columns.shape[1])]  # as in the flat array
        return pd.DataFrame(columns, columns=names), pixels.reshape(-1, *self._image_shape)

    def __repr__(self) -> str:
        return f"Sample({len(self.outcome)} rows, instruments of shape {self.instruments.shape})"


@dataclass(frozen=True, eq=False)
class Design:
    """A recipe for simulated data sets. It can be pickled, and so sent to other processes.

    Attributes
    ----------
    name : str
        The design and its settings.
    n : int
        Rows in each data set.
    """

    name: str
    n: int
    _draw: Callable[[np.random.Generator, int], Sample] = field(repr=False)

    def __post_init__(self) -> None:
        check_count("n", self.n, minimum=10)

    def sample(self, seed: int | np.random.SeedSequence = 0) -> Sample:
        """Draw a data set; the same seed gives the same one."""
        if not isinstance(seed, np.random.SeedSequence):
            seed = check_count("seed", seed, minimum=0)
        return self._draw(np.random.default_rng(seed), self.n)
