"""The fits that R used last. R holds each as bytes, and sends them again when they are gone."""

from __future__ import annotations

from hashlib import sha256
from typing import Any

from .._analysis import Analysis
from .._storage.files import dumps, loads

_CAPACITY = 3
_recent: dict[str, Analysis] = {}


class NotLoadedError(Exception):
    """The request named a fit that this process does not hold."""


def deposit(analysis: Analysis) -> dict[str, Any]:
    """The fit as bytes, and the key by which R asks for it."""
    state = dumps(analysis.fit)
    key = sha256(state).hexdigest()
    _keep(key, analysis)
    return {"key": key, "state": state}


def recall(key: str, state: Any) -> Analysis:
    """The fit under ``key``, revived from ``state`` if need be."""
    if key not in _recent and state is None:
        raise NotLoadedError
    analysis = _recent[key] if key in _recent else Analysis(loads(bytes(state)))
    _keep(key, analysis)
    return analysis


def _keep(key: str, analysis: Analysis) -> None:
    _recent.pop(key, None)
    _recent[key] = analysis
    if len(_recent) > _CAPACITY:
        del _recent[next(iter(_recent))]
