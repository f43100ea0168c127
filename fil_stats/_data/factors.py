"""A factor is one expression of a term: numbers, or categories with their levels."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from .._base.types import Floats, Ints
from .columns import Column, Labels, Level, as_labels, counted, is_missing, level_text, listing
from .expression import Expression
from .text import check_categories, check_mixed, not_numbers

# Level codes of shape (n,), or numbers of shape (n, columns).
Values: TypeAlias = Ints | Floats


@dataclass(frozen=True, eq=False)
class Request:
    """A factor as the user wrote it; ``categorical`` and what follows come from ``C(...)``."""

    expression: Expression
    categorical: bool = False
    reference: Level | None = None
    levels: tuple[Level, ...] | None = None


Term: TypeAlias = tuple[Request, ...]


@dataclass(frozen=True, eq=False)
class Factor:
    """A learned factor: ``width`` numeric columns, or ``levels`` with the reference first."""

    expression: Expression
    width: int
    levels: tuple[Level, ...] | None

    def names(self, reduced: bool) -> list[str]:
        """The names of its columns, without the reference level if ``reduced``."""
        label = self.expression.label
        if self.levels is None:
            return [label] if self.width == 1 else [f"{label}[{j + 1}]" for j in range(self.width)]
        mark = "T." if reduced else ""
        return [f"{label}[{mark}{level_text(level)}]" for level in self.levels[reduced:]]

    def evaluate(self, columns: Mapping[str, Column], role: str) -> Values:
        """The values at new rows."""
        column = self.expression.evaluate(columns)
        what = f"{role} {self.expression.label!r}"
        _check_defined(column, what)
        if self.levels is not None:
            return _recode(as_labels(column), self.levels, what)
        numbers = as_numbers(column, what).reshape(len(column), -1)
        if numbers.shape[1] != self.width:
            raise ValueError(f"{what} has {numbers.shape[1]} columns; the model has {self.width}")
        return numbers


def learn_factor(
    request: Request, columns: Mapping[str, Column], role: str, notes: list[str]
) -> tuple[Factor, Values]:
    """Learn a factor's levels or state from the complete rows."""
    expression, column = request.expression.learn(columns)
    what = f"{role} {expression.label!r}"
    _check_defined(column, what)
    if role == "outcome" and isinstance(column, Labels):
        column = _as_outcome(column, expression.label, notes)
    if role == "outcome" or not (request.categorical or isinstance(column, Labels)):
        numbers = as_numbers(column, what).reshape(len(column), -1)
        return Factor(expression, numbers.shape[1], None), numbers
    if not isinstance(column, Labels) and column.ndim != 1:
        raise ValueError(f"{what} has several columns; C(...) takes one")
    if not isinstance(column, Labels) and np.abs(column).max() >= 2**53:
        raise ValueError(f"{what} has codes too long to tell apart; convert them with .astype(str)")
    labels = as_labels(column)
    if not request.categorical:
        notes += check_mixed(labels, role, expression.label)
        notes += check_categories(labels, role, expression.label)
    counts = {level: n for level, n in zip(labels.levels, labels.counts(), strict=True) if n}
    levels = [level for level in request.levels or counts if level in counts]
    if unlisted := counts.keys() - set(levels):
        raise ValueError(
            f"{what} holds {listing(sorted(map(level_text, unlisted)))}, not in levels="
        )
    reference = request.reference
    if reference is None:
        # A level seen once needs a column of its own, by which it is found and left out.
        reference = next((v for v in levels if counts[v] > 1 or role == "treatment"), levels[0])
    elif reference not in counts:
        raise ValueError(
            f"{what} has no level {level_text(reference)!r} to use as the reference; its levels "
            f"are {listing(map(level_text, levels))}"
        )
    ordered = (reference, *(level for level in levels if level != reference))
    return Factor(expression, len(ordered), ordered), _recode(labels, ordered, what)


def _as_outcome(labels: Labels, name: str, notes: list[str]) -> Column:
    """Two declared categories, as Stata's labels give, count as 0 and 1."""
    levels = labels.levels
    if labels.origin != "category" or not any(isinstance(level, str) for level in levels):
        return labels
    if len(levels) != 2:
        check_mixed(labels, "outcome", name)
        return labels
    zero, one = map(level_text, levels)
    notes.append(f"The outcome {name!r} is 1 for {one!r} and 0 for {zero!r}.")
    return labels.codes.astype(float)


def as_numbers(column: Column, what: str) -> Floats:
    """The column as floats; categories count only if their levels are numbers."""
    if not isinstance(column, Labels):
        return column
    values = column.values()
    if values.dtype == object:
        raise not_numbers(column, what)
    return values


def _check_defined(column: Column, what: str) -> None:
    if not isinstance(column, Labels) and np.isfinite(column).all():
        return
    if count := int(is_missing(column).sum()):
        raise ValueError(
            f"{what} is undefined (NaN) in {counted(count, 'row')} whose inputs are not missing; "
            "leave those rows out, or compute it as a column of the data frame"
        )
    if not isinstance(column, Labels):
        raise infinite_values(what, int(np.isinf(column).sum()))


def infinite_values(what: str, count: int) -> ValueError:
    return ValueError(
        f"{what} has {counted(count, 'infinite value')}, as the log of 0 or a division by 0 gives; "
        "correct them or leave those rows out"
    )


def _recode(labels: Labels, levels: tuple[Level, ...], what: str) -> Ints:
    positions = {level_text(level): code for code, level in enumerate(levels)}
    table = np.array([positions.get(level_text(v), -1) for v in labels.levels], dtype=np.intp)
    codes = table[labels.codes]
    if (codes < 0).any():
        unseen = [level_text(labels.levels[code]) for code in np.unique(labels.codes[codes < 0])]
        raise ValueError(
            f"{what} has the unseen level {listing(unseen)}, which is not in the fitted rows; use "
            f"one of {listing(positions)}"
        )
    return codes
