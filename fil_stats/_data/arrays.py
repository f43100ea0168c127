"""Read a model given as arrays, Series or frames."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._base.options import check_choice
from .blocks import Block, Matrix, Terms, plain_terms, read_block
from .columns import same_values
from .factors import as_numbers
from .labels import read_absorbed
from .memory import within_memory
from .prepare import Inputs
from .rows import Vector, read_weights
from .source import Source
from .tables import as_frame, as_table, shared_index

ARGUMENTS = {
    "outcome": "outcome",
    "treatment": "treatment",
    "instrument": "instruments",
    "control": "controls",
    "modifier": "modifiers",
}


@within_memory()
def from_arrays(
    outcome: Any,
    treatment: Any,
    instruments: Any,
    controls: Any = None,
    *,
    modifiers: Any = None,
    weights: Any = None,
    missing: str = "drop",
    first_stage_data: Any = None,
    absorb: Any = None,
) -> Source:
    """Check and encode a model's arrays.

    ``first_stage_data`` is ``(instruments, treatment)``, with the modifiers third if there are any.
    """
    check_choice("missing", missing, ("drop", "raise"))
    if isinstance(outcome, str):
        raise TypeError(f"outcome is the text {outcome!r}; pass its values, or use from_formula")
    blocks = {"outcome": read_block(outcome, "outcome", "outcome")}
    blocks["treatment"] = read_block(treatment, "treatment", "treatment")
    blocks["instrument"] = read_block(instruments, "instrument", "instruments")
    if controls is None:
        controls = np.empty((blocks["outcome"].length, 0))
    blocks["control"] = read_block(controls, "control", "controls", blocks["treatment"].names)
    if modifiers is not None and (block := read_modifiers(modifiers, blocks)).names:
        blocks["modifier"] = block
    vector = None if weights is None else read_weights(weights, None)
    absorbed = read_absorbed(absorb, None)
    index = align(blocks, vector, absorbed=absorbed)
    extra = None if first_stage_data is None else _read_extra(first_stage_data, blocks)
    return Source.from_inputs(Inputs(blocks, extra, vector, index, missing, absorbed=absorbed))


def read_modifiers(value: Any, blocks: Mapping[str, Block]) -> Block:
    """Read modifiers given as values. One keeps a name in use only if it is that very column."""
    block = read_block(value, "modifier", "modifiers")
    if isinstance(block, Matrix):
        return block
    others = [b for b in (blocks["treatment"], blocks["control"]) if isinstance(b, Terms)]
    taken = [
        name
        for other in others
        for name, column in other.columns.items()
        if name in block.columns and not same_values(column, block.columns[name])
    ]
    return read_block(value, "modifier", "modifiers", taken) if taken else block


def align(
    blocks: Mapping[str, Block],
    weights: Vector | None,
    prefix: str = "",
    absorbed: Sequence[Vector] = (),
) -> pd.Index | None:
    """Check that all describe the same rows, and return their index if they have one."""
    parts = [(prefix + ARGUMENTS[role], b.length, b.index) for role, b in blocks.items()]
    if weights is not None:
        parts.append(("weights", len(weights.values), weights.index))
    return shared_index([*parts, *(("absorb", len(each.values), each.index) for each in absorbed)])


def _read_extra(values: Any, blocks: Mapping[str, Block]) -> dict[str, Block]:
    roles = [role for role in ("instrument", "treatment", "modifier") if role in blocks]
    if not isinstance(values, tuple | list) or len(values) != len(roles):
        found = f"has {len(values)} items" if isinstance(values, tuple | list) else "is no tuple"
        raise TypeError(
            f"first_stage_data {found}; give ({', '.join(ARGUMENTS[role] for role in roles)})"
        )
    extra = {
        role: read_like(value, blocks[role], role, f"first_stage_data {ARGUMENTS[role]}")
        for role, value in zip(roles, values, strict=True)
    }
    align(extra, None, "first_stage_data ")
    return extra


def read_like(value: Any, main: Block, role: str, argument: str) -> Block:
    """Read further rows of ``main``, matching columns by name if both have names."""
    names = main.names
    frame = as_frame(value, argument)
    by_name = frame is not None and frame.named and main.named and frame.names != names
    if isinstance(main, Terms):
        table = as_table(value, argument, "")
        columns = (table.by_name if by_name else table.by_position)(names, argument)
        return plain_terms(columns, table)
    if frame is not None and by_name:
        value = pd.DataFrame(
            {j: frame.raw(frame.find(name, argument)) for j, name in enumerate(names)}
        )
    block = read_block(value, role, argument)
    if isinstance(block, Terms):
        numbers = [as_numbers(column, argument) for column in block.columns.values()]
        stacked = read_block(np.column_stack(numbers), "instrument", argument)
        block = replace(stacked, index=block.index)
    assert isinstance(block, Matrix)
    if block.values.shape[1:] != main.values.shape[1:]:
        raise ValueError(
            f"{argument} has rows of shape {block.values.shape[1:]}, but the model's have shape "
            f"{main.values.shape[1:]}; give the same columns"
        )
    if main.values.ndim > 2 and (block.values.dtype.kind == "f") != (main.values.dtype.kind == "f"):
        raise ValueError(
            f"{argument} has dtype {block.values.dtype}, but the model's images have "
            f"{main.values.dtype}; give both in the same dtype and on the same scale"
        )
    return replace(block, names=names)
