"""Results that a fit, its tests and its summary would otherwise each work out from the rows."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


class Memo:
    """The latest result under each name. A copy or a pickle of it is empty."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, tuple[tuple[object, ...], Any]] = {}

    def __reduce__(self) -> tuple[type[Memo], tuple[()]]:
        return Memo, ()

    def get(self, name: Hashable, build: Callable[[], T], *inputs: object) -> T:
        """``build()``, unless it was last built from these very ``inputs``.

        An array is made read-only, since all its users share it.
        """
        if (kept := self._kept.get(name)) is None or not all(map(_is_same, kept[0], inputs)):
            kept = self._kept[name] = inputs, build()
            if isinstance(kept[1], np.ndarray):
                kept[1].flags.writeable = False
        value: T = kept[1]
        return value


def _is_same(one: object, other: object) -> bool:
    return one is other or (isinstance(one, int | float) and one == other)
