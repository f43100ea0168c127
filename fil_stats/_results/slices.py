"""Slices through the curve: one treatment varies, and everything else is held at a usual value."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._analysis import Analysis
from .._base.types import Floats
from .._data.columns import level_text
from .._data.encoder import Part
from .._gp.posterior import Points


@dataclass(frozen=True, eq=False)
class Variable:
    """One numeric column, or the dummies of one categorical variable.

    Its values are numbers; for categories, positions in ``levels``.
    """

    name: str
    columns: slice
    values: Floats
    weights: Floats | None
    levels: tuple[str, ...] = ()

    def quantiles(self, shares: ArrayLike) -> Floats:
        """Weighted quantiles, each a value that occurs."""
        levels = np.asarray(shares, dtype=float)
        found = np.quantile(self.values, levels, weights=self.weights, method="inverted_cdf")
        return np.asarray(found)

    @property
    def usual(self) -> float:
        """The median, or the most common category."""
        if self.levels:
            return float(np.bincount(self.values.astype(np.intp), self.weights).argmax())
        return float(self.quantiles(0.5))

    def encode(self, values: ArrayLike) -> Floats:
        """The model's columns at some values."""
        column = np.asarray(values, dtype=float).reshape(-1, 1)
        if not self.levels:
            return column
        count = len(self.levels)
        coded = np.arange(count - (self.columns.stop - self.columns.start), count)
        return np.asarray(column == coded, dtype=float)

    def text(self, value: float) -> str:
        """A value, with enough digits to tell it from the others."""
        if self.levels:
            return self.levels[int(value)]
        spread = float(self.values.std()) or 1.0
        digits = 3 + int(np.clip(np.log10(max(abs(value) / spread, 1.0)), 0, 9))
        return f"{value:.0f}" if 100 <= abs(value) < 1e9 and spread >= 10 else f"{value:.{digits}g}"

    def describe(self, value: float) -> str:
        return f"{self.name} = {self.text(value)}"


class Slices:
    """The treatments and modifiers of a fit, and points along them."""

    def __init__(self, analysis: Analysis) -> None:
        data, self._rows = analysis.data, analysis.rows
        names, encoder, weights = data.names, data.encoder, data.weights
        self.treatments = _variables(data.treatment, names.treatments, encoder.treatment, weights)
        self.modifiers: list[Variable] = []
        self.images: NDArray[Any] | None = None
        if data.modifiers is not None and data.modifiers.ndim > 2:
            self.images = data.modifiers
        elif data.modifiers is not None and encoder.modifiers is not None:
            self.modifiers = _variables(data.modifiers, names.modifiers, encoder.modifiers, weights)

    def points(
        self, treatment: Variable, values: ArrayLike, modifiers: NDArray[Any] | None = None
    ) -> Points:
        """Points along ``treatment``, at one row of ``modifiers``, with controls at their means."""
        rows = _rows(self.treatments, treatment, values)
        if modifiers is None and self.modifiers:
            modifiers = self.modifier_rows(self.modifiers[0], self.modifiers[0].usual)[0]
        elif modifiers is None and self.images is not None:
            modifiers = self.images[0]
        repeated = None if modifiers is None else np.repeat(modifiers[None], len(rows), axis=0)
        return self._rows.locate(rows, None, repeated)

    def modifier_rows(self, modifier: Variable, values: ArrayLike) -> Floats:
        """The modifiers' columns as one of them varies."""
        return _rows(self.modifiers, modifier, values)

    def held(self, *varying: Variable | None) -> list[str]:
        """Where the other treatments and modifiers are held."""
        others = (v for v in (*self.treatments, *self.modifiers) if v not in varying)
        return [variable.describe(variable.usual) for variable in others]


def _rows(variables: list[Variable], varying: Variable, values: ArrayLike) -> Floats:
    count = np.size(values)
    return np.hstack(
        [v.encode(values if v is varying else np.full(count, v.usual)) for v in variables]
    )


def _variables(
    matrix: Floats, names: tuple[str, ...], part: Part, weights: Floats | None
) -> list[Variable]:
    found = {j: Variable(n, slice(j, j + 1), matrix[:, j], weights) for j, n in enumerate(names)}
    coding = part.coding
    if coding is None or coding.keep is not None:
        return list(found.values())
    widths = coding.widths()
    for product, width, stop in zip(coding.products, widths, np.cumsum(widths), strict=True):
        label, reduced = product[0]
        levels = coding.factors[label].levels
        if len(product) == 1 and levels is not None and width:
            columns = slice(int(stop) - width, int(stop))
            found = {j: v for j, v in found.items() if not columns.start <= j < columns.stop}
            codes = matrix[:, columns] @ np.arange(reduced, len(levels), dtype=float)
            name = names[columns.start] if width == 1 and "[" not in names[columns.start] else label
            texts = tuple(map(level_text, levels))
            found[columns.start] = Variable(name, columns, codes, weights, texts)
    return [found[j] for j in sorted(found)]
