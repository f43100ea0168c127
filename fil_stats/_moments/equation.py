"""The structural equation, with what is projected out and which rows are dependent."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._base.types import Features, Floats, Ints
from .._data.limits import check_cells
from .._data.records import Data
from .._gp.nonlinear import NonlinearBasis, Resolution, count_smooth_components
from .._gp.posterior import Points, Posterior
from .._gp.support import Support, sorted_order, spaced, typical_rows
from .._gp.variation import Variation
from .._numerics.scaling import Scaling
from .dependence import Dependence
from .projection import Projection
from .sandwich import Sandwich
from .sieve import FEW_INSTRUMENTS, InstrumentSieve
from .sums import Columns, Moments, RowMoments

T = TypeVar("T")
RowFunction: TypeAlias = Callable[[Floats, Floats, Floats], Floats]
"""Of some rows' standard treatments, their modifiers, and their values of some columns."""

_ALL = slice(None)
_MANY_GROUPS = 200
_UNITS_PER_TARGET = 10
_TARGET_CELLS = 10_000_000
_KEPT_CELLS = 20_000_000


def scale_controls(data: Data) -> Scaling:
    return data.memo.get("control scaling", partial(Scaling.of, data.controls, data.weights))


@dataclass(frozen=True)
class Equation(ABC):
    """``outcome = f(treatments, modifiers) + controls @ b + error``, wherever the rows are."""

    moments: Moments
    projection: Projection
    dependence: Dependence
    outcome: Columns
    level: float
    """About the outcome's mean, to be taken from it before it is summed."""
    input_scaling: Scaling
    control_scaling: Scaling
    n_treatments: int
    n_instruments: int | None
    """The raw instruments' columns; None for images."""
    resolution: Resolution | None
    """None where the estimator chooses none, and a few smooth components serve."""
    variation: Variation | None = field(default=None, kw_only=True)

    @property
    @abstractmethod
    def inputs(self) -> Columns:
        """The treatments, in standard units."""

    @property
    @abstractmethod
    def controls(self) -> Columns:
        """The controls, in standard units."""

    @abstractmethod
    def errors(self, curve: Posterior) -> Columns:
        """The outcome less the curve, with the controls' contribution left in."""

    @abstractmethod
    def nonlinear(self, count: int) -> Columns:
        """Up to ``count`` leading components of the inputs' `NonlinearBasis`."""

    @abstractmethod
    def by_row(self, name: str, function: RowFunction, columns: Columns | None = None) -> Columns:
        """New columns. The same ``name`` must stand for the same ``function``."""

    @property
    def changes(self) -> Columns:
        """The columns of the `Variation`."""
        if (variation := self.variation) is None:
            return self.inputs[:, :0]
        build = partial(self.by_row, "changes", lambda x, modifiers, _: variation(x, modifiers))
        return self._keep("changes", build, variation)

    @abstractmethod
    def raw_instruments(self, max_cells: float = np.inf) -> Columns | None:
        """Orthonormal columns that span them given the projection; None if too many to read."""

    @abstractmethod
    def instrument_functions(self) -> Columns:
        """Those of the `InstrumentSieve`; none unless the instruments are few."""

    @property
    def has_few_instruments(self) -> bool:
        return self.n_instruments is not None and self.n_instruments <= FEW_INSTRUMENTS

    @abstractmethod
    def raw_products(self, columns: Columns) -> Floats:
        """``columns' W z``, with the raw instruments z in their own units."""

    @cached_property
    def sandwich(self) -> Sandwich:
        return Sandwich(self.moments, self.dependence, self.projection.dof + self.n_treatments)

    @property
    def n_components(self) -> int:
        """How many nonlinear components the fit works with."""
        if self.resolution is not None:
            return self.resolution.count
        return count_smooth_components(self.sandwich.units, self.n_treatments)

    @property
    def n_targets(self) -> int:
        """How many of them to find instruments for, as the clusters and the memory allow."""
        smooth = count_smooth_components(self.sandwich.units, self.n_treatments)
        room = min(self.sandwich.units // _UNITS_PER_TARGET, _TARGET_CELLS // self.moments.nobs)
        return min(self.n_components, max(room, smooth))

    @property
    def treatments(self) -> Columns:
        """The standard treatments, less what the controls predict."""
        return self._keep("treatments", lambda: self.projection.remove(self.inputs))

    @property
    def response(self) -> Columns:
        """The outcome, less what the controls predict."""
        remove = self.projection.remove
        return self._keep("response", lambda: remove(self.outcome - self.level, overwrite=True))

    def _keep(self, name: str, build: Callable[[], T], *inputs: object) -> T:
        """It is shared with equations that differ only in their dependence or resolution."""
        return self.projection.memo.get(name, build, self.outcome, *inputs)

    @cached_property
    def outcome_scale(self) -> float:
        """The deviation of ``response``, kept positive when the controls explain everything."""
        floor = 1e-16 * self.moments.mean_square(self.outcome - self.level)
        return float(np.sqrt(max(self.moments.mean_square(self.response), floor)))

    def curves(self, count: int) -> Columns:
        """Columns that span the curves with up to ``count`` nonlinear components."""
        return self.moments.stack([self.inputs, self.nonlinear(count)])

    def unexplained(self, columns: Columns, by: Columns, *, overwrite: bool = False) -> Columns:
        """The residuals of ``columns`` on the orthonormal columns ``by`` alone."""
        return Projection(self.moments, by).remove(columns, overwrite=overwrite)


@dataclass(frozen=True)
class LocalEquation(Equation):
    """The equation on rows that are in memory: all of them, a half or a sample."""

    moments: RowMoments
    outcome: Floats
    points: Points
    """The treatments and controls, in the data's units."""
    support: Support
    instruments: Features
    every_modifier: NDArray[Any] | None
    rows: Ints | slice
    """Which rows of ``instruments`` and ``every_modifier`` these are."""

    @classmethod
    def of(
        cls, data: Data, dependence: Dependence, threads: int = 1, rows: Ints | slice = _ALL
    ) -> LocalEquation:
        """Some rows of the data, standardised as the whole data are."""
        labels = dependence.labels(data)
        build = partial(cls._of, data, labels, threads, rows)
        whole = isinstance(rows, slice) and rows == _ALL
        equation = data.memo.get(("equation", len(labels)), build, threads) if whole else build()
        return replace(equation, dependence=dependence)

    @classmethod
    def _of(
        cls, data: Data, labels: tuple[Ints, ...], threads: int, rows: Ints | slice
    ) -> LocalEquation:
        inputs, controls = Scaling.of(data.treatment, data.weights), scale_controls(data)
        factors = data.absorbed, data.coded
        moments = RowMoments(inputs(data.treatment), data.weights, labels, threads, *factors).take(
            rows
        )
        return cls(
            moments=moments,
            projection=Projection.of(moments, controls(data.controls[rows])),
            dependence=Dependence(),
            outcome=data.outcome[rows],
            level=float(data.outcome[rows].mean()),
            input_scaling=inputs,
            control_scaling=controls,
            n_treatments=data.treatment.shape[1],
            n_instruments=data.instruments.shape[1] if data.instruments.ndim == 2 else None,
            resolution=None,
            points=Points(data.treatment[rows], data.controls[rows]),
            support=Support(moments.inputs, moments.weights),
            instruments=data.instruments,
            every_modifier=data.modifiers,
            rows=rows,
        )

    def take(self, rows: Ints) -> Self:
        """Some of the rows, in the same standard units."""
        moments = self.moments.take(rows)
        return replace(
            self,
            moments=moments,
            projection=self.projection.take(moments, rows),
            outcome=self.outcome[rows],
            points=self.points[rows],
            support=Support(self.inputs[rows], moments.weights),
            rows=np.arange(self.instruments.shape[0])[self.rows][rows],
        )

    def subsample(self, count: int) -> tuple[Self, Ints | slice]:
        """About ``count`` rows, chosen whatever their order, with small absorbed groups whole."""
        if self.moments.nobs <= count:
            return self, _ALL
        sample, rows = self._keep(f"{count} rows", partial(self._subsample, count))
        return replace(sample, dependence=self.dependence, resolution=self.resolution), rows

    def _subsample(self, count: int) -> tuple[Self, Ints]:
        nobs = self.moments.nobs
        codes = max(self.moments.absorbed, key=np.max, default=np.zeros(1, dtype=np.intp))
        if (wanted := (int(codes.max()) + 1) * count // nobs) < _MANY_GROUPS:
            sort = partial(sorted_order, [self.outcome, *self.inputs.T])
            rows = np.sort(self.support.memo.get("order", sort, self.outcome)[spaced(nobs, count)])
        else:
            means = np.bincount(codes, self.outcome + self.inputs[:, 0]) / np.bincount(codes)
            chosen = np.bincount(typical_rows(means[:, None], wanted), minlength=len(means))
            rows = np.flatnonzero((chosen > 0)[codes])
        return self.take(rows), rows

    def with_added(self, columns: Floats) -> Self:
        """The instruments must not predict ``columns`` either."""
        if not columns.shape[1]:
            return self
        return replace(self, projection=self.projection.extended(columns))

    def with_terms(self, terms: Callable[[Floats], Floats]) -> Self:
        """`with_added` of terms of the controls. It is worked out once."""
        columns = self.raw_controls
        projection = self._keep("terms", lambda: self.with_added(terms(columns)).projection, terms)
        return replace(self, projection=projection)

    @property
    def weights(self) -> Floats | None:
        return self.moments.weights

    @property
    def inputs(self) -> Floats:
        return self.support.inputs

    @property
    def modifiers(self) -> Floats:
        if self.every_modifier is None:
            return self.inputs[:, :0]
        return np.asarray(self.every_modifier[self.rows], dtype=float)

    def by_row(self, name: str, function: RowFunction, columns: Floats | None = None) -> Floats:
        return function(self.inputs, self.modifiers, self.inputs if columns is None else columns)

    @property
    def raw_controls(self) -> Floats:
        assert self.points.controls is not None
        return self.points.controls

    @property
    def controls(self) -> Floats:
        return self.control_scaling(self.raw_controls)

    @cached_property
    def nonlinear_basis(self) -> NonlinearBasis:
        if self.resolution is not None:
            return self.resolution.basis
        return NonlinearBasis.smooth(self.support, self.moments.threads)

    def nonlinear(self, count: int) -> Floats:
        return self.nonlinear_basis(self.inputs, count) if count else self.inputs[:, :0]

    def errors(self, curve: Posterior) -> Floats:
        points, threads = (
            Points(np.hstack([self.points.inputs, self.modifiers])),
            self.moments.threads,
        )
        return self._keep("errors", lambda: self.outcome - curve.mean(points, threads), curve)

    def raw_instruments(self, max_cells: float = np.inf) -> Floats | None:
        if self.n_instruments is None or (cells := np.prod(self.instruments.shape)) > max_cells:
            return None
        return self._span_raw() if cells > _KEPT_CELLS else self._keep("raw", self._span_raw)

    def _span_raw(self) -> Floats:
        chosen = self.instruments[self.rows]
        check_cells("instrument", *chosen.shape)
        if isinstance(chosen, np.ndarray):
            raw = np.subtract(chosen, chosen.mean(axis=0, dtype=float), order="C")
        else:
            raw = chosen.astype(float).toarray(order="C")
            raw -= raw.mean(axis=0)
        return np.asarray(self.projection.orthonormalize(raw, overwrite=True))

    @property
    def sieve(self) -> InstrumentSieve | None:
        return self._keep("sieve", self._build_sieve, self.n_targets)

    def _build_sieve(self) -> InstrumentSieve | None:
        if not self.has_few_instruments or (raw := self.raw_instruments()) is None:
            return None
        # Each of a few columns, given the projection, lies in the span of ``raw``.
        moved = self.moments.inner(raw, self.treatments)
        loadings = self.raw_products(raw)
        sizes = np.linalg.norm(loadings, axis=0).clip(np.finfo(float).tiny)
        slopes = np.linalg.lstsq(loadings / sizes, moved)[0] / sizes[:, None]
        return InstrumentSieve.of(self.instruments[self.rows], slopes, self.n_targets)

    def instrument_functions(self) -> Floats:
        if self.sieve is None:
            return self.inputs[:, :0]
        return self.sieve(self.instruments[self.rows])

    def raw_products(self, columns: Floats) -> Floats:
        if columns.flags.writeable:
            return self._raw_products(columns)
        return self._keep("raw products", partial(self._raw_products, columns), columns)

    def _raw_products(self, columns: Floats) -> Floats:
        return np.asarray(self.moments.weigh(columns).T @ self.instruments[self.rows])
