"""Expressions such as ``np.log(x)``, kept as trees that are interpreted and never executed.

A node is a tuple whose first item is its kind. These kinds are plain data, and can be saved::

    ("column", name)   ("value", constant)   ("list", nodes)   ("unavailable", reason)
    ("call", name in the table of functions, nodes, {keyword: node}, learned state)

The last, ``("own", OwnObject, nodes, {keyword: node})``, calls the user's code in memory only.
"""

import copy
import pickle
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._base.types import Ints
from .columns import Column, Labels, read_column
from .dates import as_dates, holds_dates
from .functions import TESTS, call
from .tables import as_array

Node: TypeAlias = tuple[Any, ...]

NOT_SAVED = "uses your own function or a method, and code is not saved with a fit"
_NOT_ROW_WISE = "depends on the other rows, so it has no fixed value at a new row"


class OwnObject:
    """A function or object of the user's. Pickling leaves it behind if it cannot be pickled."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __deepcopy__(self, memo: dict[int, Any]) -> "OwnObject":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            pickle.dumps(self.value)
        except (pickle.PicklingError, AttributeError, TypeError):
            return OwnObject, (_left_behind,)
        return OwnObject, (self.value,)


def _left_behind(*args: Any, **keywords: Any) -> None:
    raise ValueError(
        "its function could not be pickled; define it at the top level of a module, or compute "
        "the column in the data frame and fit again"
    )


@dataclass(frozen=True, eq=False)
class Expression:
    label: str
    tree: Node
    variables: tuple[str, ...]

    @classmethod
    def column(cls, name: str) -> "Expression":
        return cls(name, ("column", name), (name,))

    def learn(self, columns: Mapping[str, Column]) -> tuple["Expression", Column]:
        """Evaluate, and fix all that was learned from these rows, such as means and knots."""
        tree, values = self._run(columns)
        learned = replace(self, tree=tree)
        if uses_own_code(tree) and not learned._is_row_wise(columns, values):
            learned = replace(self, tree=("unavailable", _NOT_ROW_WISE))
        return learned, values

    def evaluate(self, columns: Mapping[str, Column]) -> Column:
        """The values at new rows."""
        if self.tree[0] == "unavailable":
            raise ValueError(
                f"{self.label!r} {self.tree[1]}. Compute it as a column of the data frame and fit "
                "again; if it is a control, you can instead leave all the controls out"
            )
        return self._run(columns)[1]

    def _run(self, columns: Mapping[str, Column]) -> tuple[Node, Column]:
        if self.tree[0] == "column":
            return self.tree, columns[self.tree[1]]
        try:
            with np.errstate(all="ignore"):
                tree, value = _visit(self.tree, columns)
        except Exception as error:  # the user's function may raise anything
            raise ValueError(f"{self.label!r} cannot be computed: {error}") from error
        if not isinstance(value, Labels):
            value = as_array(value, repr(self.label))
            value = read_column(value, self.label) if value.ndim in (1, 2) else None
        if value is None or len(value) != len(columns[self.variables[0]]):
            raise ValueError(f"{self.label!r} does not give one value for each row")
        return tree, value

    def _is_row_wise(self, columns: Mapping[str, Column], values: Column) -> bool:
        """Whether a few rows, each on its own, get the values they got among the others."""
        for row in _probes(values, *(columns[name] for name in self.variables))[:, None]:
            try:
                alone = self.evaluate({name: columns[name][row] for name in self.variables})
            except ValueError:
                return False
            a, b = (v.values() if isinstance(v, Labels) else v for v in (alone, values[row]))
            numeric = a.dtype == b.dtype == np.float64 and a.shape == b.shape
            if not (np.allclose(a, b, rtol=1e-9, atol=0) if numeric else np.array_equal(a, b)):
                return False
        return True


def _probes(*columns: Column) -> Ints:
    """A few rows, with the extremes: only those show that a function trims or splits a column."""
    rows = np.linspace(0, len(columns[0]) - 1, 5, dtype=np.intp).tolist()
    for column in columns:
        values = column.codes if isinstance(column, Labels) else column.reshape(len(column), -1)
        rows += [find(values, axis=0).flat[0] for find in (np.argmin, np.argmax)]
    return np.unique(rows)


def walk(node: Node) -> Iterator[Node]:
    """A node and all those below it."""
    yield node
    if node[0] == "list":
        for child in node[1]:
            yield from walk(child)
    elif node[0] in ("call", "own"):
        for child in (*node[2], *node[3].values()):
            yield from walk(child)


def uses_own_code(tree: Node) -> bool:
    """Whether the tree holds anything that cannot be saved."""
    return any(node[0] == "own" for node in walk(tree))


def _visit(node: Node, columns: Mapping[str, Column]) -> tuple[Node, Any]:
    """The node with its state learned and its scalars, such as ``x.mean()``, fixed; its value."""
    kind = node[0]
    if kind == "column":
        return node, columns[node[1]]
    if kind == "value":
        return node, node[1]
    if kind == "list":
        items = [_visit(child, columns) for child in node[1]]
        return (kind, [tree for tree, _ in items]), [value for _, value in items]
    args = [_visit(child, columns) for child in node[2]]
    keywords = {key: _visit(child, columns) for key, child in node[3].items()}
    tree: Node = (kind, node[1], [t for t, _ in args], {k: t for k, (t, _) in keywords.items()})
    if kind == "call":
        state = copy.deepcopy(node[4])
        value = call(node[1], [v for _, v in args], {k: v for k, (_, v) in keywords.items()}, state)
        tree = (*tree, state)
    else:
        value = _call_own(node[1].value, args, keywords)
        rows = len(next(iter(columns.values())))
        is_vector = isinstance(value, np.ndarray | pd.Series) and value.ndim == 1
        if args and is_vector and len(value) != rows and value.dtype.kind == "f":
            tree = "value", value.tolist()  # a summary of the rows, such as quantiles for knots
    if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        value = int(value)
    return (("value", value) if isinstance(value, int | float | str) else tree), value


def _call_own(
    function: Any, args: list[tuple[Node, Any]], keywords: Mapping[str, tuple[Node, Any]]
) -> Any:
    """A function that cannot take dates gets their text, as ``date.str[:4]`` wants."""

    def run(dates: bool) -> Any:
        named = {key: _as_pandas(*each, dates) for key, each in keywords.items()}
        return function(*(_as_pandas(*each, dates) for each in args), **named)

    if any(holds_dates(value) for _, value in (*args, *keywords.values())):
        try:
            return run(dates=True)
        except Exception as error:  # the user's function may raise anything
            with suppress(Exception):
                return run(dates=False)
            raise error
    return run(dates=False)


def _as_pandas(node: Node, value: Any, dates: bool) -> Any:
    """A copy for the user's function, which expects Series and might write to them."""
    if isinstance(value, Labels):
        return as_dates(value) if dates and holds_dates(value) else pd.Series(value.values())
    if isinstance(value, np.ndarray):
        value = value.astype(bool) if node[0] == "call" and node[1] in TESTS else value
        return pd.Series(value, copy=True) if value.ndim == 1 else value.copy()
    return value
