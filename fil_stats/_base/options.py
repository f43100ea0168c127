"""Checks of scalar arguments, with messages that say what arrived and what is allowed."""

from collections.abc import Collection
from difflib import get_close_matches
from numbers import Integral, Real

import numpy as np

from .wording import FALSE, TRUE


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    """Return ``value`` if it is one of ``choices``."""
    if isinstance(value, str) and value in choices:
        return value
    close = get_close_matches(value.lower(), choices, n=1) if isinstance(value, str) else []
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise ValueError(f"{name} is {value!r}; the choices are {', '.join(map(repr, choices))}.{hint}")


def check_count(name: str, value: object, minimum: int | None = 1) -> int:
    """Return ``value`` as an int, if it is a whole number of at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} is {value!r}; give a whole number")
    if minimum is not None and int(value) < minimum:
        raise ValueError(f"{name} is {value}; give at least {minimum}")
    return int(value)


def check_alpha(alpha: object) -> float:
    """Return ``alpha`` as a float, if it lies strictly between 0 and 1."""
    if not isinstance(alpha, Real) or not 0 < float(alpha) < 1:
        raise ValueError(f"alpha is {alpha!r}; give a number between 0 and 1 (0.05 for 95%)")
    return float(alpha)


def check_flag(name: str, value: object) -> bool:
    """Return ``value`` as a bool, if it is one."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} is {value!r}; give {TRUE} or {FALSE}")
    return bool(value)
