"""Read a model given as a formula and a data frame."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._base.options import check_choice
from .arrays import align, read_modifiers
from .blocks import Block, Matrix, Terms, plain_terms
from .formulas.algebra import TermText
from .formulas.crossings import slope_remedy
from .formulas.dialects import parse
from .formulas.translate import Translator
from .labels import list_items, read_absorbed
from .limits import check_width
from .memory import within_memory
from .prepare import Inputs
from .rows import read_weights
from .source import Source
from .tables import Table, as_frame


@within_memory()
def from_formula(
    formula: str,
    data: Any,
    *,
    modifiers: Any = None,
    weights: Any = None,
    missing: str = "drop",
    first_stage_data: Any = None,
    absorb: Any = None,
    context: Mapping[str, Any] | None = None,
) -> Source:
    """Check and encode the columns of ``data`` that ``formula`` uses.

    ``context`` holds the caller's variables and functions; a column of ``data`` comes first.
    """
    return Source.from_inputs(
        read_inputs(formula, data, modifiers, weights, missing, first_stage_data, context, absorb)
    )


def read_inputs(
    formula: str,
    data: Any,
    modifiers: Any,
    weights: Any,
    missing: str,
    first_stage_data: Any,
    context: Mapping[str, Any] | None,
    absorb: Any = None,
) -> Inputs:
    """The terms of each role with the columns that they read, before any row is chosen."""
    check_choice("missing", missing, ("drop", "raise"))
    if not isinstance(formula, str):
        raise TypeError(
            f"formula is a {type(formula).__name__}; give text such as 'y ~ w + [x ~ z]', and then "
            "the data"
        )
    frame = _require_frame(data, "data")
    parsed = parse(formula)
    translator = Translator(parsed, frame, {} if context is None else context)
    blocks: dict[str, Block] = {
        role: _read_terms(role, terms, translator, frame) for role, terms in parsed.terms.items()
    }
    if modifiers is not None and (block := _read_modifiers(modifiers, frame, blocks)).names:
        blocks["modifier"] = block
    vector = None if weights is None else read_weights(weights, frame)
    absorbed = read_absorbed(absorbed_by(formula, absorb, frame), frame)
    if parsed.drops_intercept and not absorbed:
        raise ValueError(
            f"formula {formula!r} cannot be read: without fixed effects to hold it, the model "
            "always has an intercept; remove the '- 1' or '0 +'"
        )
    index = align(blocks, vector, absorbed=absorbed)
    extra = None if first_stage_data is None else _read_extra(first_stage_data, blocks)
    return Inputs(blocks, extra, vector, index, missing, formula, frame, absorbed)


def absorbed_by(formula: str, absorb: Any, frame: Table) -> Any:
    """The factors that the formula names, and then those of the argument."""
    parsed = parse(formula)
    for names in parsed.maybe_slopes:
        numeric = [n for n in names if frame.raw(frame.find(n, "data")).dtype.kind in "iuf"]
        if len(numeric) == 1:
            factor = ":".join(name for name in names if name not in numeric)
            raise ValueError(
                f"the formula absorbs {':'.join(names)!r}; in lfe {slope_remedy(factor, *numeric)}."
                f" For the combinations, write {'^'.join(names)}"
            )
    named = ["^".join(names) for names in parsed.absorbed]
    if not named or absorb is None:
        return named or absorb
    items = list_items(absorb) or [absorb]
    return named + [item for item in items if not (isinstance(item, str) and item in named)]


def _require_frame(value: Any, argument: str) -> Table:
    frame = as_frame(value, argument)
    if frame is None:
        raise TypeError(
            f"{argument} is a {type(value).__name__}; with a formula, give a pandas or polars data "
            "frame, or a dict of columns"
        )
    return frame.with_index_levels()


def _read_terms(
    role: str, texts: tuple[TermText, ...], translator: Translator, frame: Table
) -> Terms:
    check_width(role, len(texts))
    terms = tuple(tuple(map(translator.request, text)) for text in texts)
    names = dict.fromkeys(name for t in terms for r in t for name in r.expression.variables)
    columns = {name: translator.column(name, copy=role != "instrument") for name in names}
    return Terms(terms, columns, frame.length, frame.index, True)


def _read_modifiers(modifiers: Any, frame: Table, blocks: Mapping[str, Block]) -> Block:
    names = [modifiers] if isinstance(modifiers, str) else modifiers
    listed = isinstance(names, list | tuple | pd.Index | np.ndarray)
    # Text with an item for each row is a column of labels, not a list of names.
    if listed and len(names) != frame.length and all(isinstance(name, str) for name in names):
        columns = {str(name): frame.read(name, "data", copy=True) for name in names}
        return plain_terms(columns, frame)
    return read_modifiers(modifiers, blocks)


def _read_extra(value: Any, blocks: Mapping[str, Block]) -> dict[str, Block]:
    frame = _require_frame(value, "first_stage_data")
    extra: dict[str, Block] = {}
    for role in ("instrument", "treatment", "modifier"):
        block = blocks.get(role)
        if isinstance(block, Matrix):
            raise ValueError(
                "first_stage_data cannot carry image modifiers after a formula; pass arrays instead"
            )
        if block is not None:
            columns = frame.by_name(block.names, "first_stage_data")
            extra[role] = plain_terms(columns, frame)
    return extra
