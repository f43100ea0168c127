"""Values travel as R's own serialisation, version 2, in the machine's byte order.

R needs only ``serialize`` and ``unserialize``, and no converter of reticulate or rpy2 gets the
chance to turn a missing integer into a number. See "Serialization Formats" in R Internals.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

_SYMBOL, _PAIR, _CHARS, _LOGICAL, _INTEGER, _DOUBLE = 1, 2, 9, 10, 13, 14
_STRINGS, _LIST, _RAW, _NULL, _REFERENCE = 16, 19, 24, 254, 255
_IS_OBJECT, _HAS_ATTRIBUTES, _HAS_TAG, _LATIN1, _UTF8 = 1 << 8, 1 << 9, 1 << 10, 1 << 14, 1 << 15
_DTYPES = {_LOGICAL: "i4", _INTEGER: "i4", _DOUBLE: "f8", _RAW: "u1"}
_NA_INTEGER = -(2**31)
_HEADER = b"B\n" + struct.pack("=3i", 2, 0x040000, 0x020300)


class NotPlainError(TypeError):
    """A well-formed object, of a type that holds no data."""


def decode(content: Any) -> Any:
    """The value that R serialised. Lists are dicts or tuples; a bare single value is a scalar."""
    try:
        return _Reader(content).value()
    except (NotPlainError, MemoryError):
        raise
    except Exception as error:  # Bad bytes can make struct, NumPy or pandas raise almost anything.
        raise ValueError(f"the data that came from R are malformed ({error})") from error


def encode(value: Any) -> bytearray:
    """What R's ``unserialize`` reads as ``value``. A dict is a named list."""
    return bytearray().join([_HEADER, *_write(value)])


class _Reader:
    def __init__(self, content: Any) -> None:
        self._content = memoryview(content).cast("B")
        self._position = len(_HEADER)
        self._symbols: list[Any] = []

    def _take(self, size: int) -> memoryview:
        if not 0 <= size <= len(self._content) - self._position:
            raise ValueError("they end early")
        self._position += size
        return self._content[self._position - size : self._position]

    def _integer(self) -> int:
        return int(struct.unpack("=i", self._take(4))[0])

    def _length(self) -> int:
        length = self._integer()
        return length if length >= 0 else (self._integer() << 32) + self._integer() % 2**32

    def value(self, *, unbox: bool = True) -> Any:
        flags = self._integer()
        kind = flags & 0xFF
        if kind == _NULL:
            return None
        if kind == _REFERENCE:
            return self._symbols[(flags >> 8) - 1]
        if kind == _SYMBOL:
            self._symbols.append(self.value())
            return self._symbols[-1]
        if kind == _CHARS:
            size, encoding = self._integer(), "latin-1" if flags & _LATIN1 else "utf-8"
            return None if size < 0 else str(self._take(size), encoding, "replace")
        if kind == _PAIR:
            tag, item = self.value(), self.value(unbox=False)
            return {tag: item, **(self.value() or {})}
        items = self._items(kind)
        attributes = self.value() if flags & _HAS_ATTRIBUTES else {}
        if kind == _LIST:
            return _from_list(items, attributes)
        vector = _from_vector(kind, items, attributes)
        return _unboxed(vector) if unbox and not attributes else vector

    def _items(self, kind: int) -> Any:
        if kind in _DTYPES:
            dtype = np.dtype(_DTYPES[kind])
            return np.frombuffer(self._take(self._length() * dtype.itemsize), dtype)
        if kind not in (_STRINGS, _LIST):
            raise NotPlainError(
                f"an R object of type {kind} is not plain data; give vectors or lists"
            )
        items = [self.value(unbox=False) for _ in range(self._length())]
        return items if kind == _LIST else np.array(items, dtype=object)


def _unboxed(value: Any) -> Any:
    if not isinstance(value, np.ndarray) or value.shape != (1,):
        return value
    item = value.item()
    # R's 5 is a double, and counts and seeds must arrive as whole numbers.
    return int(item) if isinstance(item, float) and abs(item) < 2**53 and item % 1 == 0 else item


def _from_vector(kind: int, items: NDArray[Any], attributes: Mapping[str, Any]) -> Any:
    if "levels" in attributes:
        levels = ["NA" if level is None else level for level in attributes["levels"]]
        codes = np.maximum(items, 0) - 1
        if "text" in attributes:
            return np.array([*levels, None], dtype=object)[codes]
        return pd.Categorical.from_codes(codes, pd.Index(levels), "ordered" in attributes)
    # Each branch copies, which also aligns the numbers in memory.
    if kind in (_LOGICAL, _INTEGER) and (missing := items == _NA_INTEGER).any():
        items = np.where(missing, np.nan, items)
    elif kind == _DOUBLE:
        items = items.copy()
        items[np.isnan(items)] = np.nan  # R's NA is a signalling NaN, on which NumPy warns
    else:
        items = items.astype(bool) if kind == _LOGICAL else items.copy()
    if "seconds" in attributes:
        return pd.to_datetime(items, unit="s")
    if "dim" not in attributes:
        return items
    array = np.ascontiguousarray(items.reshape(attributes["dim"], order="F"))
    if "columns" in attributes:
        return pd.DataFrame(array, columns=attributes["columns"], copy=False)
    return array


def _from_list(items: list[Any], attributes: Mapping[str, Any]) -> Any:
    kinds = attributes.get("class", ())
    if "data.frame" in kinds:
        frame = pd.DataFrame(dict(enumerate(items)), copy=False)
        return frame.set_axis(list(attributes.get("names", ())), axis=1)
    if "sparse" in kinds:
        values, rows, pointers, shape = items
        matrix = sparse.csc_array((values, rows, pointers), shape=tuple(shape))
        matrix.check_format(full_check=True)  # SciPy's compiled code trusts the indices.
        return matrix
    items = list(map(_unboxed, items))
    return (
        dict(zip(attributes["names"], items, strict=True)) if "names" in attributes else (*items,)
    )


def _write(value: Any) -> Iterator[Any]:
    if value is None:
        yield struct.pack("=i", _NULL)
    elif isinstance(value, bytes):
        yield from _vector(_RAW, len(value), [value], {})
    elif isinstance(value, pd.DataFrame):
        rows = np.array([_NA_INTEGER, -len(value)])
        attributes = {"names": tuple(value.columns), "class": "data.frame", "row.names": rows}
        yield from _list([column.to_numpy() for _, column in value.items()], attributes)
    elif isinstance(value, Mapping):
        yield from _list(list(value.values()), {"names": tuple(value)})
    elif isinstance(value, list):
        yield from _list(value, {})
    elif isinstance(value, str | tuple):
        yield from _strings((value,) if isinstance(value, str) else value)
    else:
        yield from _array(np.asarray(value))


def _array(array: NDArray[Any]) -> Iterator[Any]:
    if array.dtype.kind == "O":
        return _strings(tuple(array))
    kind = {"b": _LOGICAL, "i": _INTEGER, "f": _DOUBLE}[array.dtype.kind]
    body = array.astype(_DTYPES[kind], copy=False).ravel(order="F").data
    attributes = {"dim": np.array(array.shape)} if array.ndim > 1 else {}
    return _vector(kind, array.size, [body], attributes)


def _strings(texts: tuple[str, ...]) -> Iterator[Any]:
    return _vector(_STRINGS, len(texts), map(_chars, texts), {})


def _chars(text: str) -> bytes:
    content = text.encode(errors="replace").replace(b"\0", b" ")
    return struct.pack("=2i", _CHARS | _UTF8, len(content)) + content


def _list(items: list[Any], attributes: Mapping[str, Any]) -> Iterator[Any]:
    return _vector(_LIST, len(items), (part for item in items for part in _write(item)), attributes)


def _vector(kind: int, length: int, body: Any, attributes: Mapping[str, Any]) -> Iterator[Any]:
    flags = kind | _HAS_ATTRIBUTES * bool(attributes) | _IS_OBJECT * ("class" in attributes)
    yield struct.pack("=i", flags)
    is_long = length >= 2**31
    yield struct.pack("=i2I", -1, *divmod(length, 2**32)) if is_long else struct.pack("=i", length)
    yield from body
    for name, value in attributes.items():
        yield struct.pack("=2i", _PAIR | _HAS_TAG, _SYMBOL) + _chars(name)
        yield from _write(value)
    if attributes:
        yield from _write(None)
