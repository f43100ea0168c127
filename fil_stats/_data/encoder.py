"""Encode new rows with the design that was stored at fit time."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._base.types import Floats
from .._base.wording import NEW
from .blocks import as_images
from .coding import Coding
from .coding_json import coding_from_json, coding_to_json
from .columns import Column, counted, is_missing, listing
from .tables import Table, as_array, as_frame, as_table, shared_index


@dataclass(frozen=True, eq=False)
class NewRows:
    """Rows to predict at. ``controls`` is None when the caller left them out."""

    treatment: Floats
    controls: Floats | None
    modifiers: NDArray[Any] | None
    index: pd.Index


@dataclass(frozen=True, eq=False)
class Part:
    """One role: its design or the shape of its images, and the columns it was given, in order."""

    coding: Coding | None
    inputs: tuple[str, ...]
    named: bool
    image: tuple[int, ...] | None = None

    @property
    def needed(self) -> tuple[str, ...]:
        """The columns that the kept part of the design reads."""
        return self.inputs if self.coding is None else self.coding.variables


@dataclass(frozen=True, eq=False)
class _Given:
    """What arrived for one role."""

    argument: str
    columns: Mapping[str, Column]
    length: int
    index: pd.Index | None
    images: NDArray[Any] | None = None


@dataclass(frozen=True, eq=False)
class Encoder:
    """Turns new values of the treatment, controls and modifiers into the model's columns."""

    treatment: Part
    controls: Part
    modifiers: Part | None

    @property
    def has_endogenous_control(self) -> bool:
        """Whether a control reads all the columns that some treatment does."""
        treatments, controls = (
            [] if part.coding is None else part.coding.variables_by_term
            for part in (self.treatment, self.controls)
        )
        return any(own <= columns for own in treatments for columns in controls)

    def encode(self, new: Any, controls: Any = None, modifiers: Any = None) -> NewRows:
        """Encode rows to predict at. An argument with one row is repeated to match the others."""
        frame = _as_named(new, self.treatment, str(NEW))
        given = {"treatment": _read(self.treatment, new, str(NEW))}
        if self.modifiers is None:
            if modifiers is not None:
                raise ValueError("modifiers is given, but the model has none; leave it out")
        elif modifiers is not None:
            given["modifiers"] = _read(self.modifiers, modifiers, "modifiers")
        elif frame is not None and self.modifiers.image is None:
            given["modifiers"] = _checked(
                str(NEW), frame.by_name(self.modifiers.needed, str(NEW)), frame
            )
        else:
            raise ValueError(
                f"the curve changes with the modifiers {listing(self.modifiers.inputs)}; give "
                "their values as modifiers="
            )
        # A control may read a column that came as a treatment or a modifier, as w does in x:w.
        known = {k: v for item in given.values() for k, v in item.columns.items()}
        rest = [name for name in self.controls.needed if name not in known]
        if frame is not None and set(rest) <= set((wider := frame.with_index_levels()).names):
            frame = wider
        if controls is not None:
            if not self.controls.inputs:
                raise ValueError("controls is given, but the model has none; leave it out")
            given["controls"] = _read(self.controls, controls, "controls", known)
        elif frame is not None and any(name in frame.names for name in rest):
            if absent := [name for name in rest if name not in frame.names]:
                raise ValueError(
                    f"{NEW} has some of the controls but lacks {listing(absent)}; give all of "
                    "them, or none to hold them at their means"
                )
            given["controls"] = _checked(str(NEW), frame.by_name(rest, str(NEW)), frame)
        elif self.controls.needed and not rest:
            given["controls"] = replace(given["treatment"], columns={})
        return self._assemble(given, known)

    def _assemble(self, given: Mapping[str, _Given], known: Mapping[str, Column]) -> NewRows:
        for item in given.values():
            if not item.length:
                raise ValueError(f"{item.argument} has no rows; give at least one")
        rows = max(item.length for item in given.values())
        several = ((g.argument, g.length, g.index) for g in given.values() if g.length > 1)
        index = shared_index(several) if rows > 1 else given["treatment"].index
        first = np.zeros(rows, dtype=np.intp)
        encoded: dict[str, NDArray[Any]] = {}
        for role, item in given.items():
            if item.images is not None:
                encoded[role] = item.images if item.length == rows else item.images[first]
            else:
                columns = {**known, **item.columns}
                columns = {k: v if len(v) == rows else v[first] for k, v in columns.items()}
                encoded[role] = getattr(self, role).coding.encode(columns, rows)
        return NewRows(
            encoded["treatment"],
            encoded.get("controls"),
            encoded.get("modifiers"),
            pd.RangeIndex(rows) if index is None else index,
        )

    def to_json(self) -> dict[str, Any]:
        """Plain JSON data. The user's own functions are left out."""
        return {
            role: {
                "design": part.coding and coding_to_json(part.coding),
                "inputs": list(part.inputs),
                "named": part.named,
                "image": part.image and list(part.image),
            }
            for role, part in vars(self).items()
            if part is not None
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Encoder":
        """Rebuild an encoder, checking every expression against the table of functions."""
        try:
            modifiers = _load_part(stored["modifiers"]) if "modifiers" in stored else None
            return cls(_load_part(stored["treatment"]), _load_part(stored["controls"]), modifiers)
        except (LookupError, TypeError, ValueError, AttributeError, RecursionError) as error:
            raise ValueError(
                f"the saved design is damaged or not from fil_stats: {error}"
            ) from None


def _load_part(stored: Mapping[str, Any]) -> Part:
    inputs = tuple(map(str, stored["inputs"]))
    if stored["image"] is not None:
        return Part(None, inputs, False, tuple(map(int, stored["image"])))
    part = Part(coding_from_json(stored["design"]), inputs, bool(stored["named"]))
    if not set(part.needed) <= set(inputs):
        raise ValueError("it reads columns that it does not list")
    return part


def _as_named(value: Any, part: Part, argument: str) -> Table | None:
    """``value`` as a frame, if its columns are to be found by name."""
    labelled = isinstance(value, pd.Series) and value.index.inferred_type == "string"
    if labelled and part.needed and all(name in value for name in part.needed):
        value = value.to_dict()  # one row of a frame, as from data.iloc[0] or data.mean()
    frame = as_frame(value, argument)
    if frame is None or not frame.named:
        return None
    if part.named and not set(part.needed) <= set(frame.names):
        frame = frame.with_index_levels()
    return frame if part.named or set(part.needed) <= set(frame.names) else None


def _read(part: Part, value: Any, argument: str, known: Collection[str] = ()) -> _Given:
    """Read one role's values. A frame need not repeat the ``known`` columns."""
    if part.image is not None:
        images = read_images(value, part.image, argument)
        return _Given(argument, {}, len(images), None, images)
    table = _as_named(value, part, argument)
    if table is not None:
        wanted = [name for name in part.needed if name in table.names or name not in known]
        return _checked(argument, table.by_name(wanted, argument), table)
    table = as_frame(value, argument) or as_table(_as_rows(value, part, argument), argument, "")
    columns = table.by_position(part.inputs, argument)
    return _checked(argument, {name: columns[name] for name in part.needed}, table)


def _checked(argument: str, columns: Mapping[str, Column], table: Table) -> _Given:
    for name, column in columns.items():
        if count := int(is_missing(column).sum()):
            raise ValueError(
                f"{name!r} in {argument} has {counted(count, 'missing value')}; fill them in or "
                "leave those rows out"
            )
    return _Given(argument, columns, table.length, table.index)


def _as_rows(value: Any, part: Part, argument: str) -> Any:
    """A scalar is one row, and so is a vector when there are several columns."""
    array = as_array(value, argument)
    if array.ndim == 0 or (array.ndim == 1 and 1 < len(part.inputs) == len(array)):
        return np.asarray(array).reshape(1, -1)
    return value


def read_images(value: Any, shape: tuple[int, ...], argument: str) -> NDArray[Any]:
    array = as_array(value, argument)
    if array.shape == shape or (*array.shape, 1) == shape:
        array = array[None]
    images = as_images(array, argument)
    if images.shape[1:] != shape:
        raise ValueError(f"{argument} has images of shape {images.shape[1:]}; give shape {shape}")
    if not np.isfinite(images).all():
        raise ValueError(f"{argument} has missing or infinite pixels; give finite ones")
    return images
