"""The order of times. Text has none, and categories have one only if it was chosen or is plain."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._base.types import Ints
from .._base.wording import Phrase
from .columns import listing

_DIGITS = re.compile(r"\d+")
_MONTH_NAME = re.compile(r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)
_DECLARE = Phrase(
    "pandas.Categorical(values, categories_in_order, ordered=True)",
    "ordered(values, levels_in_order)",
)


def rank_categories(times: pd.Categorical, what: str) -> Ints:
    """Each category's place in time."""
    levels, declared = times.categories, np.arange(len(times.categories))
    is_text = any(isinstance(level, str | bytes) for level in levels)
    is_alphabetical = is_text and _is_alphabetical([str(level) for level in levels])
    if times.ordered and not is_alphabetical:
        return declared
    read = _read([str(level) for level in levels]) if is_text else levels
    if read is None:
        ranks = None if is_alphabetical else declared
    else:
        ranks, distinct = pd.factorize(pd.Index(read), sort=True)
        if len(distinct) < len(levels) or not (is_alphabetical or (ranks == declared).all()):
            ranks = None
    if ranks is None:
        raise TypeError(
            f"{what} has the categories {listing(levels, 4)}, whose order may not be that of time; "
            f"convert it to numbers or dates, or give the order with {_DECLARE}"
        )
    return ranks


def _is_alphabetical(texts: list[str]) -> bool:
    """As a program sorts text, in any of the usual locales."""
    folded = [text.casefold() for text in texts]
    bare = [re.sub(r"[\W_]", "", text) for text in folded]
    return any(each == sorted(each) for each in (texts, folded, bare))


def _read(texts: list[str]) -> Sequence[Any] | None:
    """The times, where labels such as "7", "wave 7", "2010Q1" or "Jan 2010" leave no doubt."""
    if not (numbers := pd.to_numeric(pd.Series(texts), errors="coerce")).isna().any():
        return numbers.tolist()
    fields = [_DIGITS.findall(text) for text in texts]
    if len({_DIGITS.sub("0", text) for text in texts}) == 1:
        is_count = len(fields[0]) == 1 and not re.search(r"[-.]\d", texts[0])
        if is_count or all(len(each[0]) == 4 for each in fields if each):
            return [tuple(map(int, each)) for each in fields]
    if all(map(_MONTH_NAME.search, texts)) and all(4 in map(len, each) for each in fields):
        dates = pd.to_datetime(pd.Series(texts), format="mixed", errors="coerce", utc=True)
        return None if dates.isna().any() else dates.tolist()
    return None
