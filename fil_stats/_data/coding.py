"""Terms become columns: which dummies each term gets, their names, and the matrix."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product
from math import prod
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from .._base.types import Ints
from .._numerics.linalg import row_blocks
from .columns import Column, level_text, listing
from .factors import Factor, Term, Values, learn_factor
from .limits import check_cells, check_width

# A product of factors by label, each marked True if its reference level is left out.
Product: TypeAlias = tuple[tuple[str, bool], ...]
Spanned: TypeAlias = set[frozenset[str]]

_SPARSE_CELLS = 1_000_000
_SPARSE_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class Coding:
    """The learned recipe for one role's columns, of which those at ``keep`` are used."""

    role: str
    factors: Mapping[str, Factor]
    products: tuple[Product, ...]
    keep: tuple[int, ...] | None = None
    is_sparse: bool = False

    @property
    def variables(self) -> tuple[str, ...]:
        used = (name for factor in self.factors.values() for name in factor.expression.variables)
        return tuple(dict.fromkeys(used))

    @property
    def variables_by_term(self) -> list[set[str]]:
        return [
            {name for label, _ in item for name in self.factors[label].expression.variables}
            for item in self.products
        ]

    def names(self) -> tuple[str, ...]:
        """One name for each kept column."""
        names = [
            ":".join(parts)
            for item in self.products
            for parts in product(*(self._names(label, reduced) for label, reduced in item))
        ]
        return tuple(names if self.keep is None else (names[j] for j in self.keep))

    def widths(self) -> list[int]:
        """The number of columns that each product has, kept or not."""
        return [
            prod(self.factors[label].width - reduced for label, reduced in item)
            for item in self.products
        ]

    def select(self, keep: Ints) -> "Coding":
        """Keep some columns, and forget the factors that none of them needs."""
        owner = np.repeat(np.arange(len(self.products)), self.widths())
        products = tuple(self.products[j] for j in np.unique(owner[keep]))
        positions = np.cumsum(np.isin(owner, owner[keep])) - 1
        factors = {label: self.factors[label] for item in products for label, _ in item}
        return replace(
            self, factors=factors, products=products, keep=tuple(positions[keep].tolist())
        )

    def encode(self, columns: Mapping[str, Column], rows: int) -> Any:
        """The matrix at new rows."""
        values = {label: f.evaluate(columns, self.role) for label, f in self.factors.items()}
        return self.matrix(values, rows)

    def matrix(self, values: Mapping[str, Values], rows: int) -> Any:
        """The matrix, dense or CSR, from the values of the factors."""
        widths = self.widths()
        starts = np.cumsum([0, *widths]).tolist()
        out: Any
        if self.is_sparse:
            out = _compressed([self._entries(item, values) for item in self.products], starts, rows)
        else:
            check_cells(self.role, rows, starts[-1])
            out = np.zeros((rows, starts[-1]))
            for some in row_blocks(rows, 8 * starts[-1], at_least=2048):
                part = {label: value[some] for label, value in values.items()}
                for start, width, item in zip(starts, widths, self.products, strict=False):
                    places, numbers = self._entries(item, part)
                    if numbers.shape[1] == width:
                        out[some, start : start + width] = numbers
                    else:
                        np.put_along_axis(out[some], start + places, numbers, axis=1)
        return out if self.keep is None else take_columns(out, np.array(self.keep, dtype=np.intp))

    def _names(self, label: str, reduced: bool) -> list[str]:
        factor = self.factors[label]
        if self.role == "treatment" and reduced and factor.width == 2:
            tree = factor.expression.tree
            return [tree[1] if tree[0] == "column" else label]
        return factor.names(reduced)

    def _entries(self, item: Product, values: Mapping[str, Values]) -> tuple[Any, Any]:
        """The column and the value of each row's possibly nonzero entries."""
        places: Any = None
        numbers: Any = None
        for label, reduced in item:
            factor, value = self.factors[label], values[label]
            place: Any = np.arange(factor.width)[None]
            number: Any = value
            if factor.levels is not None:
                place = np.maximum(value - reduced, 0)[:, None]
                number = (value >= reduced).astype(np.float64)[:, None]
            if places is not None:
                place = places[:, :, None] * (factor.width - reduced) + place[:, None, :]
                with np.errstate(over="ignore", invalid="ignore"):
                    number = numbers[:, :, None] * number[:, None, :]
                if not np.isfinite(number).all():
                    raise ValueError(
                        f"an interaction with {label!r} overflows; rescale its columns"
                    )
            places, numbers = place.reshape(len(place), -1), number.reshape(len(number), -1)
        return places, numbers


def take_columns(matrix: Any, keep: Ints) -> Any:
    """Some columns of a dense or sparse matrix, without a copy if that is all of them."""
    if len(keep) == matrix.shape[1]:
        return matrix
    return matrix[:, keep] if sparse.issparse(matrix) else np.take(matrix, keep, axis=1)


def learn_coding(
    role: str,
    terms: Sequence[Term],
    columns: Mapping[str, Column],
    rows: int,
    spanned: Spanned,
    notes: list[str],
) -> tuple[Coding, Any]:
    """Learn a design and build its matrix. ``spanned`` holds the earlier terms, and grows."""
    factors: dict[str, Factor] = {}
    values: dict[str, Values] = {}
    products: list[Product] = []
    repeats: list[str] = []
    for term in terms:
        labels = [request.expression.label for request in term]
        for label, request in zip(labels, term, strict=True):
            if label not in factors:
                factors[label], values[label] = learn_factor(request, columns, role, notes)
        coded = _code(labels, factors, spanned)
        if not coded and role == "instrument" and len(terms) > len(repeats) + 1:
            repeats.append(":".join(labels))
        else:  # a term that adds nothing keeps its columns, so that the check of rank reports it
            products += coded or _code(labels, factors, set())
    if repeats:
        notes.append(f"Dropped from the instruments as already controls: {listing(repeats)}.")
    coding = Coding(role, factors, tuple(products))
    widths = coding.widths()
    if max(widths, default=0) > 1:
        widest = ":".join(label for label, _ in products[widths.index(max(widths))])
        check_width(role, sum(widths), f" ({max(widths):,} from {widest!r})")
    check_width(role, sum(widths))
    if role == "treatment":
        notes += [
            f"The treatment {label!r} is 0 for {level_text(factor.levels[0])!r} and 1 for "
            f"{level_text(factor.levels[1])!r}."
            for label, factor in factors.items()
            if factor.levels is not None and factor.width == 2
        ]
    if role == "instrument" and rows * sum(widths) >= _SPARSE_CELLS:
        filled = sum(
            prod(factors[label].width for label, _ in item if factors[label].levels is None)
            for item in products
        )
        coding = replace(coding, is_sparse=filled <= _SPARSE_SHARE * sum(widths))
    return coding, coding.matrix(values, rows)


def _code(labels: list[str], factors: Mapping[str, Factor], spanned: Spanned) -> list[Product]:
    """The products that add this term to the span without repeating any of it.

    A term spans one piece for each subset of its categorical factors. Two new pieces that differ
    by one factor join into a single product with all the levels of that factor.
    """
    categorical = [k for k in labels if factors[k].levels is not None and factors[k].width > 1]
    numeric = {label: False for label in labels if label not in categorical}
    pieces: list[dict[str, bool]] = []
    for size in range(len(categorical) + 1):
        for subset in combinations(categorical, size):
            piece = numeric | dict.fromkeys(subset, True)
            if piece and frozenset(piece) not in spanned:
                spanned.add(frozenset(piece))
                pieces.append(_join(piece, pieces))
    return [tuple((label, piece[label]) for label in labels if label in piece) for piece in pieces]


def _join(piece: dict[str, bool], earlier: list[dict[str, bool]]) -> dict[str, bool]:
    for label, reduced in piece.items():
        rest = {key: value for key, value in piece.items() if key != label}
        if reduced and rest in earlier:
            earlier.remove(rest)
            return _join(rest | {label: False}, earlier)
    return piece


def _compressed(entries: list[tuple[Any, Any]], starts: list[int], rows: int) -> Any:
    numbers = np.hstack([number for _, number in entries])
    kind = np.int32 if numbers.size < 2**31 else np.int64
    places = np.hstack(
        [
            np.broadcast_to(start + place, number.shape).astype(kind)
            for start, (place, number) in zip(starts, entries, strict=False)
        ]
    )
    pointers = np.arange(rows + 1, dtype=kind) * numbers.shape[1]
    matrix = sparse.csr_array((numbers.ravel(), places.ravel(), pointers), shape=(rows, starts[-1]))
    matrix.eliminate_zeros()
    return matrix
