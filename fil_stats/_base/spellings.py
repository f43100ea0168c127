"""Other packages' ways to ask for a covariance."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .options import check_choice

_COV_TYPES = {
    **dict.fromkeys(("hc1", "hetero", "heteroskedastic"), "robust"),
    **dict.fromkeys(("unadjusted", "homoskedastic", "iid"), "nonrobust"),
    **dict.fromkeys(("clustered", "crv1"), "cluster"),
    **dict.fromkeys(("hac", "kernel"), "hac"),
}
_KEYWORDS = {"groups": "groups", "time": "time", "maxlags": "lags"}


def own_cov_type(cov_type: Any) -> Any:
    return _COV_TYPES.get(cov_type.lower(), cov_type) if isinstance(cov_type, str) else cov_type


def own_keywords(given: dict[str, Any], clusters: Any, cov_kwds: Any) -> dict[str, Any]:
    """``groups``, ``time`` and ``lags``, from those arguments or from the other spellings."""
    if not isinstance(cov_kwds, Mapping | None):
        raise TypeError(f"cov_kwds is a {type(cov_kwds).__name__}; give a dict")
    others = [("clusters", "groups", clusters)] + [
        (f"cov_kwds[{key!r}]", _KEYWORDS[check_choice("a key of cov_kwds", key, _KEYWORDS)], value)
        for key, value in (cov_kwds or {}).items()
    ]
    for spelling, name, value in others:
        if value is not None and given[name] is not None:
            raise ValueError(f"{spelling} means the same as {name}, which is given too; give one")
        given = given if value is None else given | {name: value}
    return given
