"""A pandas row index as plain parts: numbers, text, arrays and smaller indexes."""

from __future__ import annotations

import datetime as dt
import json
import math
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._base.warnings import warn

# Labels that are stored as their text. A subclass comes before its base.
_TEXTUAL: dict[str, tuple[type, Callable[[str], Any]]] = {
    "float": (float, float),
    "na": (type(pd.NA), lambda _: pd.NA),
    "nat": (type(pd.NaT), lambda _: pd.NaT),
    "timestamp": (pd.Timestamp, pd.Timestamp),
    "datetime": (dt.datetime, dt.datetime.fromisoformat),
    "date": (dt.date, dt.date.fromisoformat),
    "time": (dt.time, dt.time.fromisoformat),
    "decimal": (Decimal, Decimal),
    "uuid": (UUID, UUID),
}
_NULLABLE = [f"{kind}{bits}" for kind in ("Int", "UInt") for bits in (8, 16, 32, 64)]
_LABEL_DTYPES = {"object", "str", "string", "boolean", "Float32", "Float64", *_NULLABLE}


def index_to_parts(index: pd.Index) -> dict[str, Any]:
    parts = {"names": _labels_to_json(list(index.names)), **_describe(index)}
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) and index.freq is not None:
        parts["spacing"] = index.freqstr
    return parts


def index_from_parts(parts: dict[str, Any]) -> pd.Index:
    index = _build(parts)
    if "spacing" in parts:
        # A calendar of the user's own has no name, and pandas renames the others now and then.
        with suppress(ValueError):
            index = type(index)(index, freq=parts["spacing"])
    named: pd.Index = index.set_names(_labels_from_json(parts["names"]))
    return named


def _describe(index: pd.Index) -> dict[str, Any]:
    if isinstance(index, pd.RangeIndex):
        return {"kind": "range", "range": (index.start, index.stop, index.step)}
    if isinstance(index, pd.MultiIndex):
        return {"kind": "multi", "levels": list(index.levels), "codes": list(index.codes)}
    if isinstance(index, pd.CategoricalIndex):
        parts = {"categories": index.categories, "codes": index.codes, "ordered": index.ordered}
        return {"kind": "categorical", **parts}
    if isinstance(index, pd.IntervalIndex):
        return {"kind": "interval", "ends": (index.left, index.right), "closed": index.closed}
    if isinstance(index, pd.PeriodIndex):
        ordinals = index.astype("int64").to_numpy()
        return {"kind": "period", "values": ordinals, "freq": index.freqstr}
    if isinstance(index, pd.DatetimeIndex) and index.tz is not None:
        return {"kind": "zoned", "values": index.tz_convert(None).to_numpy(), "zone": _zone(index)}
    if isinstance(index.dtype, np.dtype) and index.dtype.kind in "biufmM":
        return {"kind": "array", "values": index.to_numpy()}
    dtype = str(index.dtype) if str(index.dtype) in _LABEL_DTYPES else "object"
    return {"kind": "labels", "values": _labels_to_json(index.tolist()), "dtype": dtype}


def _build(parts: dict[str, Any]) -> Any:
    match parts["kind"]:
        case "range":
            return pd.RangeIndex(*parts["range"])
        case "multi":
            return pd.MultiIndex(parts["levels"], parts["codes"])
        case "categorical":
            dtype = pd.CategoricalDtype(parts["categories"], parts["ordered"])
            return pd.CategoricalIndex(pd.Categorical.from_codes(parts["codes"], dtype=dtype))
        case "interval":
            left, right = parts["ends"]
            return pd.IntervalIndex.from_arrays(left, right, closed=parts["closed"])
        case "period":
            return pd.PeriodIndex.from_ordinals(parts["values"], freq=parts["freq"])
        case "zoned":
            zone = parts["zone"]
            zone = zone if isinstance(zone, str) else dt.timezone(dt.timedelta(seconds=zone))
            return pd.DatetimeIndex(parts["values"]).tz_localize("UTC").tz_convert(zone)
        case "array":
            return pd.Index(parts["values"], copy=False)
        case "labels" if parts["dtype"] in _LABEL_DTYPES:
            labels = _labels_from_json(parts["values"])
            return pd.Index(labels, dtype=parts["dtype"], tupleize_cols=False)
    raise ValueError(f"its row index is of the unknown kind {parts['kind']!r}")


def _zone(index: pd.DatetimeIndex) -> str | float:
    """The time zone's name, or its fixed offset in seconds. Any other zone becomes UTC."""
    name = getattr(index.tz, "key", None) or getattr(index.tz, "zone", None)
    offset = index.tz.utcoffset(None) if index.tz else None
    return str(name) if name else (offset or dt.timedelta()).total_seconds()


def _labels_to_json(labels: list[Any]) -> NDArray[np.uint8]:
    """Labels as JSON text in an array of bytes, which keeps them out of the manifest."""
    unknown: set[str] = set()
    if not set(map(type, labels)) <= {str, int}:
        labels = [_tag(label, unknown) for label in labels]
    if unknown:
        warn(f"Row labels of type {', '.join(sorted(unknown))} are saved as their text.")
    return np.frombuffer(json.dumps(labels).encode(), dtype=np.uint8)


def _labels_from_json(text: NDArray[np.uint8]) -> list[Any]:
    return list(json.loads(text.tobytes(), object_hook=_untag))


def _tag(label: Any, unknown: set[str]) -> Any:
    if isinstance(label, np.generic) and label.dtype.kind in "biuf":
        label = label.item()
    if label is None or isinstance(label, str | int):
        return label
    if isinstance(label, float) and math.isfinite(label):
        return label
    if isinstance(label, tuple):
        return {"tuple": [_tag(item, unknown) for item in label]}
    for name, (cls, _) in _TEXTUAL.items():
        if isinstance(label, cls):
            return {name: str(label)}
    unknown.add(type(label).__name__)
    return str(label)


def _untag(tagged: dict[str, Any]) -> Any:
    ((name, value),) = tagged.items()
    return tuple(value) if name == "tuple" else _TEXTUAL[name][1](value)
