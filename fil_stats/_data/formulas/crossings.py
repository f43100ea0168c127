"""The text that names absorbed factors or clusters: ``a + b`` are two, and ``a^b`` is one.

labels   =  crossing {+ crossing}
crossing =  column {(^ | :) column}
"""

import re
from collections.abc import Collection
from typing import TypeAlias

from .foreign import FOREIGN_CALLS
from .outline import NAME

Crossing: TypeAlias = tuple[str, ...]
"""The columns whose combinations are the levels of a factor."""

_DECLARED = re.compile(rf"(?:C|factor|as\.factor|i)\(\s*({NAME})\s*\)")
_SLOPES = re.compile(rf"({NAME})\[(\[)?([^\]]+)\]\]?")
_NESTED = re.compile(rf"({NAME})\s*([/*])\s*({NAME})")


def read_crossings(text: str, columns: Collection[str]) -> list[Crossing]:
    """The factors that ``text`` names. A column's own name may hold any symbol."""
    if text in columns:
        return [(text,)]
    if all(name.strip() in columns for name in text.split("^")):
        return [tuple(name.strip() for name in text.split("^"))]
    return [split_crossing(item) for item in text.split("+")]


def split_crossing(text: str) -> Crossing:
    names = (name.strip() for name in re.split("[:^]", text))
    return tuple(found[1] if (found := _DECLARED.fullmatch(name)) else name for name in names)


def remedy(text: str) -> str | None:
    """What to write for ``text``, which is no column, if it is an expression."""
    if found := _SLOPES.fullmatch(text):
        return slope_remedy(found[1], found[3])
    if found := _NESTED.fullmatch(text):
        a, operator, b = found.groups()
        both = f"{a} + {b} + {a}^{b}" if operator == "*" else f"{a} + {a}^{b}"
        return (
            f"labels are not multiplied or divided; write {a}^{b} for their combinations, or {both}"
        )
    if (called := text.partition("(")[0]) in FOREIGN_CALLS and called != text:
        return f"that is {FOREIGN_CALLS[called]}"
    if re.search(r"[-*/%<>=|&~()\[\]]|^[\d.]*$", text):
        return (
            "give names of columns, joined by '+' or crossed by '^', and compute any other labels "
            "in the data frame"
        )
    return None


def slope_remedy(factor: str, column: str) -> str:
    return (
        f"that asks for a slope in {column} for each level of {factor}, and slopes cannot be "
        f"absorbed; absorb {factor}, and put C({factor}):{column} among the controls"
    )
