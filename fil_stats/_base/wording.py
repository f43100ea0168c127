"""Phrases that Python and R spell differently.

A message names such a phrase in its template, and gets the spelling of the language that called.
Nothing edits a finished message, so a user's own text in it stays as it is.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

_speaking_r = ContextVar("speaking_r", default=False)


@dataclass(frozen=True)
class Phrase:
    """Part of a message, in each language."""

    python: str
    r: str

    def __str__(self) -> str:
        return self.r if _speaking_r.get() else self.python


TRUE, FALSE, NONE = Phrase("True", "TRUE"), Phrase("False", "FALSE"), Phrase("None", "NULL")
MISSING = Phrase("None", "NA")
GROUPS = Phrase("groups", "cluster")
NEW = Phrase("new", "newdata")


@contextmanager
def speaking_r() -> Iterator[None]:
    """Messages that are made within the block are for a user of R."""
    token = _speaking_r.set(True)
    try:
        yield
    finally:
        _speaking_r.reset(token)
