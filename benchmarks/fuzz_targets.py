"""Inputs for the package's three parsers, made from arbitrary bytes.

Each target returns if the parser gave a result or one of the package's own errors.
"""

import io
import json
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from traceback import extract_tb
from typing import Any, TypeVar
from zipfile import ZipFile

import numpy as np
import pandas as pd

import fil_stats as fil
from fil_stats._r_session import wire
from fil_stats._storage.files import loads

T = TypeVar("T")


class Choices:
    """Reads bytes as choices. Once they run out, every choice is the first."""

    def __init__(self, data: bytes) -> None:
        self._bytes = iter(data)

    def below(self, count: int) -> int:
        size = max((count - 1).bit_length() + 7, 8) // 8
        return int.from_bytes(bytes(next(self._bytes, 0) for _ in range(size))) % count

    def among(self, items: Sequence[T]) -> T:
        return items[self.below(len(items))]


def is_own_error(error: Exception) -> bool:
    """A ValueError that merely passes through the package does not name the user's mistake."""
    last = extract_tb(error.__traceback__)[-1]
    is_own = Path(last.filename).is_relative_to(Path(fil.__file__).parent)
    is_raised = str(last.line).startswith("raise")
    return isinstance(error, ValueError | TypeError) and is_own and is_raised


@contextmanager
def _own_errors() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            yield
        except Exception as error:
            if not is_own_error(error):
                raise


# A formula may call any function that it can name, so these names are the only ones.
_COLUMNS = ["w", "x", "z", "y", "g", "id", "day", "flag", "`a b`", "absent"]
_VALUES = ["0", "1", "2", "-1", "0.5", "1e308", "40", "100000", "9" * 30, "'a'", "None", "[]"]
_CALLS = "I C Q bs cr cc poly scale center np.log round where isin factor i lag int str".split()  # noqa: SIM905
_KEYWORDS = ["df", "degree", "knots", "levels", "raw", "ddof", "axis", "dtype"]
_OPERATORS = "+ - * : / ** ^ % == < & | in".split()  # noqa: SIM905
_MARKS = [*"~[]()|{},.=`'\" \\\n#µ\0", "(" * 400, "-" * 2000, "+w" * 1500, ".dt.year", "Treatment"]
_LAYOUTS = ["y ~ {} + [{} ~ {}]", "y ~ {} | {} | {}", "y ~ {} | id | {} ~ {}", "{} ~ {} | {}"]


@cache
def _frame() -> pd.DataFrame:
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(60, 5)), columns=["y", "x", "z", "w", "a b"])
    return frame.assign(
        g=rng.choice(["a", "b", "c"], 60),
        id=np.arange(60) // 6,
        day=pd.date_range("2000-01-01", periods=60, freq="90D"),
        flag=rng.random(60) < 0.5,
    )


def _term(choices: Choices, depth: int = 0) -> str:
    def inner() -> str:
        return _term(choices, depth + 1)

    match choices.below(2 if depth > 3 else 8):
        case 1:
            return choices.among(_VALUES)
        case 2:
            return f"({inner()} {choices.among(_OPERATORS)} {inner()})"
        case 3:
            return f"{choices.among(_CALLS)}({inner()})"
        case 4:
            return f"{choices.among(_CALLS)}({inner()}, {inner()})"
        case 5:
            return f"{choices.among(_CALLS)}({inner()}, {choices.among(_KEYWORDS)}={inner()})"
    return choices.among(_COLUMNS)


def formula_from(data: bytes) -> str:
    choices = Choices(data)
    text = choices.among(_LAYOUTS).format(*(_term(choices) for _ in range(3)))
    for _ in range(choices.among([0, 0, 1, 2])):
        at = choices.below(len(text))
        text = text[:at] + choices.among(_MARKS) + text[at + choices.below(2) :]
    return text


def formula(data: bytes) -> None:
    with _own_errors():
        fil.NPIV.from_formula(formula_from(data), _frame())


_LEAVES = [None, True, 0, -1, 2**31 - 1, 10**30, 1e308, "", "polynomial", [], {}, [[]]]
_ARRAY_EDITS: list[Callable[[Any], Any]] = [
    lambda a: a.ravel()[:1],
    lambda a: a.T,
    lambda a: a[None],
    np.zeros_like,
    lambda a: np.full(a.shape, np.nan),
    lambda a: np.full(a.shape, 2**31 - 1),
    lambda a: np.full(a.shape, -1),
    lambda a: np.empty((2**31, 0)),
    lambda a: np.empty((0, 2**31)),
]


@cache
def _examples() -> list[dict[str, bytes]]:
    found = []
    for path in sorted((Path(__file__).parents[1] / "tests/storage/examples").glob("*.fil")):
        with ZipFile(path) as archive:
            found.append({name: archive.read(name) for name in archive.namelist()})
    return found


def _slots(value: Any) -> Iterator[tuple[Any, Any]]:
    """Every container and key below ``value``."""
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from _slots(value[key])


def file_from(data: bytes) -> bytes:
    """The archive is written anew, since its checksums would otherwise catch every change."""
    choices = Choices(data)
    members = dict(choices.among(_examples()))
    manifest = json.loads(members.pop("manifest.json"))
    if choices.below(4) == 1:
        name, buffer = choices.among(list(members)), io.BytesIO()
        np.save(buffer, choices.among(_ARRAY_EDITS)(np.load(io.BytesIO(members[name]))))
        members[name] = buffer.getvalue()
    slots = list(_slots(manifest))
    for _ in range(choices.below(3)):
        (owner, key), (other, own) = choices.among(slots), choices.among(slots)
        owner[key] = json.loads(json.dumps(choices.among([other[own], *_LEAVES])))
    file = io.BytesIO()
    with ZipFile(file, "w") as archive:
        for name, content in {"manifest.json": json.dumps(manifest), **members}.items():
            archive.writestr(name, content)
    return file.getvalue()


def saved_file(data: bytes) -> None:
    content = file_from(data)
    with _own_errors():
        loads(content)


@cache
def _messages() -> list[bytes]:
    numbers, counts = np.arange(6.0), np.array([1, 2, 1])
    shape = {"dim": np.array([3, 2]), "columns": ("a", "b")}
    parts = [numbers[:2], np.array([0, 1]), np.array([0, 1, 2]), np.array([2, 2])]
    bodies = [
        wire._write({"n": 1, "text": "é", "nested": [None, b"raw", numbers > 2]}),
        wire._write(pd.DataFrame({"a": numbers, "b": numbers > 1})),
        wire._vector(wire._INTEGER, 3, [counts.astype("i4").data], {"levels": ("u", "v")}),
        wire._vector(wire._DOUBLE, 6, [numbers.data], shape),
        wire._vector(wire._DOUBLE, 6, [numbers.data], {"seconds": True}),
        wire._list(parts, {"class": "sparse"}),
    ]
    return [b"".join([wire._HEADER, *body]) for body in bodies]


def wire_message(data: bytes) -> None:
    choices = Choices(data)
    message = choices.among(_messages())
    for _ in range(choices.below(4)):
        at, other = choices.below(len(message) + 1), choices.below(len(message) + 1)
        number = choices.among([-1, -(2**31), 2**31 - 1, choices.below(1024)])
        patch = choices.among([np.int32(number).tobytes(), b"", message[other : other + 8] * 500])
        message = message[:at] + patch + message[at + choices.among([4, 0, 10**6]) :]
    with _own_errors():
        wire.decode(message)


TARGETS = {"formula": formula, "file": saved_file, "wire": wire_message}
