"""Between the values of a fit and JSON, with the arrays set aside."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from .._data import Encoder
from .archive import KINDS, Archive
from .index import index_from_parts, index_to_parts
from .schema import RECORDS

_NAMES = {record.cls: name for name, record in RECORDS.items()}
_WIDE = ("float64", "int64")
_WORTH_NARROWING = 1000


class Packer:
    """Turns values into JSON data, and collects the arrays that it refers to."""

    def __init__(self) -> None:
        self.arrays: dict[str, NDArray[Any]] = {}
        self._members: dict[int, str] = {}
        self._alive: list[NDArray[Any]] = []  # So that no other array takes one's id.

    def pack(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and not math.isfinite(value):
            return {"type": "float", "value": str(value)}
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, tuple | list):
            return [self.pack(item) for item in value]
        if isinstance(value, np.ndarray) and value.dtype.kind in KINDS:
            if id(value) not in self._members:
                self._members[id(value)] = name = f"arrays/{len(self.arrays)}.npy"
                self.arrays[name] = _narrowed(value)
                self._alive.append(value)
            name = self._members[id(value)]
            kind = "array" if self.arrays[name] is value else value.dtype.name
            return {"type": kind, "value": name}
        if isinstance(value, Encoder):
            return {"type": "encoder", "value": value.to_json()}
        kind, parts = _take_apart(value)
        return {"type": kind, "value": {key: self.pack(part) for key, part in parts.items()}}


def _narrowed(array: NDArray[Any]) -> NDArray[Any]:
    """A long array of whole numbers, such as dummies or codes, in the fewest bytes that hold it."""
    if array.dtype.name not in _WIDE or array.size < _WORTH_NARROWING:
        return array
    low, high = array.min(), array.max()
    for kind in (np.int8, np.int16, np.int32):
        if np.iinfo(kind).min <= low and high <= np.iinfo(kind).max:
            narrow = array.astype(kind)
            return narrow if np.array_equal(narrow, array) else array
    return array


def _take_apart(value: Any) -> tuple[str, dict[str, Any]]:
    if type(value) in _NAMES:
        kind = _NAMES[type(value)]
        return kind, {key: getattr(value, name) for key, name in RECORDS[kind].fields.items()}
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return "dict", value
    if isinstance(value, pd.Index):
        return "index", index_to_parts(value)
    if isinstance(value, sparse.csr_array):
        return "csr", {key: getattr(value, key) for key in ("data", "indices", "indptr", "shape")}
    raise TypeError(f"this fit holds a {type(value).__name__}, which a saved file cannot hold")


def unpack(stored: Any, archive: Archive) -> Any:
    """The value that `Packer.pack` was given, with tuples for lists."""
    if isinstance(stored, list):
        return tuple(unpack(item, archive) for item in stored)
    if not isinstance(stored, dict):
        return stored
    kind, value = stored["type"], stored["value"]
    if kind == "float":
        return float(value)
    if kind == "array":
        return archive.array(value)
    if kind in _WIDE:
        return archive.widened(value, kind)
    if kind == "encoder":
        return Encoder.from_json(value)
    if kind not in ("dict", "index", "csr", *RECORDS):
        raise ValueError(f"it holds a value of the unknown type {kind!r}")
    parts = {key: unpack(part, archive) for key, part in value.items()}
    if kind == "dict":
        return parts
    if kind == "index":
        return index_from_parts(parts)
    if kind == "csr":
        return _sparse_matrix(**parts)
    record = RECORDS[kind]
    if parts.keys() != record.fields.keys():
        raise ValueError(f"its {kind} has the fields {sorted(parts)}")
    return record.cls(**{name: parts[key] for key, name in record.fields.items()})


def _sparse_matrix(data: Any, indices: Any, indptr: Any, shape: tuple[int, int]) -> Any:
    matrix = sparse.csr_array((data, indices, indptr), shape=shape)
    matrix.check_format(full_check=True)  # SciPy's compiled code trusts the indices.
    return matrix
