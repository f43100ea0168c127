"""How the manifest of an older file is brought up to date."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from .._fit import NOT_STORED
from .._inference.catalog import SPECIFICATION_TESTS
from .._modifiers.interactions import Interactions
from .values import Packer


def _from_version_1(manifest: dict[str, Any]) -> dict[str, Any]:
    """Version 1 kept the learner apart, the added controls as columns, and no tests after Dask."""
    fit = manifest["fit"]["value"]
    data, settings, estimate = (fit[name]["value"] for name in ("data", "settings", "estimate"))
    stage, method = estimate["first_stage"]["value"], settings["method"]
    least_squares = settings["folds"] == 1 and settings["learner"] == "linear"
    stage |= {"added": stage.pop("curved"), "least_squares": least_squares, "nested": False}
    stage["resolution"] = estimate["slope_lengthscales"] = None
    for factor in _records(fit, "factor"):
        factor["warp"] = None
    is_two_stage = least_squares and settings["kernels"] == ["linear"]
    estimate["estimator"] = "2sls" if is_two_stage else {"crossfit": "default"}.get(method, method)
    if estimate["curve"]["type"] == "posterior":
        estimate["curve"]["value"]["slope_errors"] = None
    settings |= {"learner": manifest.pop("learner"), "adjust": "auto", "lags": None, "splits": None}
    data |= {"groups": [data["groups"]] if data["groups"] else [], "times": None, "absorbed": []}
    data["names"]["value"] |= {"time": None, "absorbed": []}
    fit["sensitivity"] = fit["control"] = fit["shaped"] = settings["shape"] = None
    if fit["totals"] is not None:
        declined = {name: test.declined(NOT_STORED) for name, test in SPECIFICATION_TESTS.items()}
        fit["totals"]["value"] |= {
            "tests": Packer().pack(declined),
            "anderson_rubin": NOT_STORED,
            "margin": None,
            "regressions": None,
            "absorbed_levels": [],
        }
    return manifest


def _from_version_2(manifest: dict[str, Any]) -> dict[str, Any]:
    """Version 2 gave the modifiers to the kernels, and chose its tests' products anew each time."""
    fit = manifest["fit"]["value"]
    estimate = fit["estimate"]["value"]
    parts = {name: estimate.pop(name) for name in ("main_effects", "reduction")}
    scales = {"lengthscales": estimate.pop("slope_lengthscales")}
    estimate |= {"modifiers": None, "interactions": None}
    if parts["main_effects"] is not None:
        estimate["modifiers"] = {"type": "modifiers", "value": parts | scales}
    if scales["lengthscales"] is not None:
        estimate["interactions"] = {"type": "kernel_interactions", "value": scales}
    elif fit["data"]["value"]["modifiers"] is None:
        estimate["interactions"] = Packer().pack(Interactions())
    for posterior in _records(fit, "posterior"):
        posterior["variation"] = None
    return manifest


def _records(stored: Any, kind: str) -> Iterator[dict[str, Any]]:
    """The fields of every record of one kind, at any depth."""
    if isinstance(stored, dict) and stored.get("type") == kind:
        yield stored["value"]
    elif isinstance(stored, dict | list):
        for part in stored.values() if isinstance(stored, dict) else stored:
            yield from _records(part, kind)


MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {
    1: _from_version_1,
    2: _from_version_2,
}
"""For each past version, the function that turns its manifest into that of the next."""


def migrate(manifest: dict[str, Any]) -> dict[str, Any]:
    """The manifest as the current version would have written it."""
    for version in sorted(MIGRATIONS):
        if version >= manifest["version"]:
            manifest = MIGRATIONS[version](manifest)
    return manifest
