"""Tell text that names categories from numbers, dates and gaps that a file reader left as text."""

import re
import unicodedata
from collections.abc import Sequence

from .._base.wording import MISSING, Phrase
from .columns import Labels

_NUMBER = re.compile(
    r"[-+\u2212\u2013(<>'\"=$€£¥\s]*[.,]?\d[\d.,'\u2019_\s]*(e[-+]?\d+)?[-%)'\"$€£¥\s]*",
    re.IGNORECASE,
)
_INVISIBLE = re.compile("[\0\u200b\u2060\ufeff]")
_CODE = re.compile(r"-?\d+")
_GAPS = {"", ".", "..", "-", "--", "\u2013", "\u2014", "?", "nan", "n/a", "#n/a", "<na>", "null"}
_MAX_CODES = 60
_READ_AGAIN = Phrase(
    "Convert it with pandas.to_numeric, or read the file again with decimal=, thousands= or "
    "na_values=",
    "Convert it with as.numeric(), or read the file again with dec= or na.strings=",
)
_NA_VALUES = Phrase("na_values=", "na.strings=")
_TIDY = Phrase(".str.strip().str.lower()", "tolower(trimws())")
_DECLARE = Phrase(
    "If these are categories, write C(...) in the formula or use the category dtype",
    "If these are categories, wrap the column in factor()",
)
_DECLARE_LABELS = Phrase(
    "If the labels are right as they are, give them the category dtype",
    "If the labels are right as they are, wrap the column in factor()",
)


def is_gap(level: object) -> bool:
    """Whether a label is a usual way to write a missing value."""
    return isinstance(level, str) and level.strip().lower() in _GAPS


def check_categories(labels: Labels, role: str, name: str) -> list[str]:
    """Refuse undeclared labels that are unlikely to be categories; note doubtful ones."""
    if labels.origin == "category":
        return []
    what = f"{role} {name!r}"
    levels = [str(level) for level, n in zip(labels.levels, labels.counts(), strict=True) if n]
    if labels.origin == "date":
        raise TypeError(
            f"{what} holds dates or times, such as {levels[0]!r}. Convert it to a number, such as "
            f"years or days. {_DECLARE}"
        )
    numbers = [level for level in levels if _NUMBER.fullmatch(level)]
    if all(map(_CODE.fullmatch, levels)):
        if len(levels) <= 2:
            return []
        if len(levels) <= _MAX_CODES and role != "treatment":
            return [f"The {what} holds digits as text and was read as {len(levels)} categories."]
    if 2 * len(numbers) >= len(levels):
        raise ValueError(
            f"{what} holds numbers as text, such as {_culprit(levels)!r}. {_READ_AGAIN}. {_DECLARE}"
        )
    if len(levels) > max(_MAX_CODES, len(labels) // 2):
        raise ValueError(
            f"{what} is text with {len(levels):,} different values in {len(labels):,} rows, such "
            f"as {levels[0]!r}. {_READ_AGAIN}. {_DECLARE}"
        )
    check_spellings(levels, what, _DECLARE)
    return []


def check_spellings(levels: Sequence[str], what: str, declare: Phrase = _DECLARE_LABELS) -> None:
    """Refuse text that stands for a missing value, or that spells one label in two ways."""
    for level in filter(is_gap, levels):
        raise ValueError(
            f"{what} holds {level!r}, which looks like a missing value. Replace it with "
            f"{MISSING}, or read the file again with {_NA_VALUES}. {declare}"
        )
    visible = (_INVISIBLE.sub("", unicodedata.normalize("NFKC", each)) for each in levels)
    plain = [" ".join(each.split()).rstrip(".") for each in visible]
    # Single letters differ by case on purpose, and so do pairs among genotypes such as "Aa".
    by_case = 1 + any(len(each) == 2 and each.isalpha() and _mixes_case(each) for each in plain)
    spellings: dict[str, str] = {}
    for level, each in zip(levels, plain, strict=True):
        keeps_case = len(levels) <= 2 or (len(each) <= by_case and each.isalpha())
        if (first := spellings.setdefault(each if keeps_case else each.casefold(), level)) != level:
            raise ValueError(
                f"{what} holds both {first!a} and {level!a}. Spell them alike, for instance with "
                f"{_TIDY}. {declare}"
            )


def _mixes_case(text: str) -> bool:
    return text not in (text.lower(), text.upper())


def check_mixed(labels: Labels, role: str, name: str) -> list[str]:
    """Categories that are mostly numbers: a measurement of which only some values are labelled."""
    words = [level for level in labels.levels if isinstance(level, str)]
    if not 0 < len(words) < len(labels.levels) / 2:
        return []
    found = (
        f"{role} {name!r} has categories that mix numbers with labels such as {words[0]!r}. If it "
        "is a number, read the Stata file again with convert_categoricals=False"
    )
    if role in ("outcome", "treatment"):
        raise ValueError(
            f"{found}; if not, write C(...) in the formula or make all its labels text"
        )
    return [f"The {found}."]


def not_numbers(labels: Labels, what: str) -> ValueError:
    """The error for text where only numbers will do."""
    value = _culprit([str(level) for level in labels.levels])
    return ValueError(f"{what} must hold numbers, but holds text such as {value!r}. {_READ_AGAIN}")


def _culprit(levels: list[str]) -> str:
    """The value that most likely stopped the column from being read as numbers."""
    for level in levels:
        try:
            float(level)
        except ValueError:
            return level
    return levels[0]
