"""The fits that R used last. R holds each as bytes, and sends them again when they are gone."""

from __future__ import annotations

from hashlib import sha256
from typing import Any

from .._fit import Fit
from .._storage.files import dumps, loads

_CAPACITY = 3
_recent: dict[str, Fit] = {}


class NotLoadedError(Exception):
    """The request named a fit that this process does not hold."""


def deposit(fit: Fit) -> dict[str, Any]:
    """The fit as bytes, and the key by which R asks for it."""
    state = dumps(fit)
    key = sha256(state).hexdigest()
    _keep(key, fit)
    return {"key": key, "state": state}


def recall(key: str, state: Any) -> Fit:
    """The fit under ``key``, revived from ``state`` if need be."""
    if key not in _recent and state is None:
        raise NotLoadedError
    fit = _recent[key] if key in _recent else loads(bytes(state))
    _keep(key, fit)
    return fit


def _keep(key: str, fit: Fit) -> None:
    _recent.pop(key, None)
    _recent[key] = fit
    if len(_recent) > _CAPACITY:
        del _recent[next(iter(_recent))]
