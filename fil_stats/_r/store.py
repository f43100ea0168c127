"""The fits that R used last. R holds each as bytes, and sends them again when they are gone."""

from __future__ import annotations

from hashlib import sha256
from typing import Any

from .._results import NPIVResults
from .._storage import dumps, loads

_CAPACITY = 3
_recent: dict[str, NPIVResults] = {}


class NotLoadedError(Exception):
    """The request named a fit that this process does not hold."""


def deposit(results: NPIVResults) -> dict[str, Any]:
    """The fit as bytes, and the key by which R asks for it."""
    state = dumps(results)
    key = sha256(state).hexdigest()
    _keep(key, results)
    return {"key": key, "state": state}


def recall(key: str, state: Any) -> NPIVResults:
    """The fit under ``key``, revived from ``state`` if need be."""
    if key not in _recent and state is None:
        raise NotLoadedError
    results = _recent[key] if key in _recent else loads(bytes(state))
    _keep(key, results)
    return results


def _keep(key: str, results: NPIVResults) -> None:
    _recent.pop(key, None)
    _recent[key] = results
    if len(_recent) > _CAPACITY:
        del _recent[next(iter(_recent))]
