"""Independent rows, and what every model of dependence answers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

from ..._base.types import Floats, Ints
from ..._data.records import Data
from ..._data.source import Source
from ..sums import Columns, Grouping, Moments

FEW_UNITS = 20


class Units(NamedTuple):
    """How many rows, clusters or times there are, and how many of equal weight they are worth."""

    number: int
    effective: float


@dataclass(frozen=True)
class Dependence:
    """Independent rows, whose noise may differ. Each other model is a subclass."""

    name: ClassVar[str] = "robust"
    arguments: ClassVar[tuple[str, ...]] = ()
    """Those of ``fit`` that describe it."""

    conventional: bool = False
    """Whether to give the formulas of other packages exactly, where safer ones exist."""

    @classmethod
    def check(cls, given: Mapping[str, Any]) -> None:
        """Refuse a call that lacks one of the `arguments`."""

    @classmethod
    def read(cls, source: Source, given: Mapping[str, Any]) -> Data:
        """The data, with the labels that the `arguments` give."""
        return source.data

    @classmethod
    def of(cls, data: Data, lags: int | None, *, conventional: bool) -> Self:
        return cls()

    def labels(self, data: Data) -> tuple[Ints, ...]:
        return ()

    def given(self, data: Data) -> dict[str, Any]:
        """The arguments from which `read` would give other data the same labels."""
        return {}

    def count(self, data: Data, rows: Ints | slice) -> Units:
        return Units(data.nobs, data.nobs)

    def describe(self, data: Data, units: Units) -> str:
        return self.name

    def caution(self, units: Units) -> str | None:
        """Why intervals may be too narrow."""
        return None

    def clusters(self, data: Data, units: Units) -> dict[str, int]:
        """For a table: how many clusters there are, by the name of each way."""
        return {}

    @property
    def has_safer_form(self) -> bool:
        """Whether ``conventional`` changes anything."""
        return False

    @property
    def together(self) -> Grouping:
        """The groups whose scores are added up before they count as independent."""
        return ()

    def units(self, moments: Moments) -> int:
        """The number of independent rows, clusters or stretches of time."""
        return moments.nobs

    def blocks(self, labels: Sequence[Ints], folds: int) -> list[Ints]:
        """Codes, such that no row is predicted from a row that shares any of them."""
        return []

    def covariance(
        self, moments: Moments, blocks: Sequence[Columns], residuals: Sequence[Columns]
    ) -> Floats:
        """Of the sums ``block' W u``, uncorrected, where ``residuals`` estimate each u."""
        return moments.score_products(blocks, residuals, self.together)

    def dof(self, moments: Moments, parameters: int) -> int:
        """The degrees of freedom of Student's t."""
        return max(moments.nobs - parameters, 1)

    def correction(self, moments: Moments, parameters: int) -> float:
        """The small-sample factor: HC1."""
        return moments.nobs / max(moments.nobs - parameters, 1)


class Homoskedastic(Dependence):
    """Independent rows with equal noise."""

    name = "nonrobust"

    def covariance(
        self, moments: Moments, blocks: Sequence[Columns], residuals: Sequence[Columns]
    ) -> Floats:
        return moments.products_under_constant_noise(blocks, residuals)


def grouped_correction(groups: int, nobs: int, parameters: int) -> float:
    return groups / max(groups - 1, 1) * (nobs - 1) / max(nobs - parameters, 1)
