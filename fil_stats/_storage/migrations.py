"""How the manifest of an older file is brought up to date."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .._inference.catalog import SPECIFICATION_TESTS
from .values import Packer


def _from_version_1(manifest: dict[str, Any]) -> dict[str, Any]:
    """Version 1 kept the learner apart, the added controls as columns, and no tests after Dask."""
    fit = manifest["fit"]["value"]
    settings, estimate = fit["settings"]["value"], fit["estimate"]["value"]
    stage, method = estimate["first_stage"]["value"], settings["method"]
    stage["added"] = stage.pop("curved")
    stage["least_squares"] = settings["folds"] == 1 and settings["learner"] == "linear"
    is_two_stage = stage["least_squares"] and settings["kernels"] == ["linear"]
    estimate["estimator"] = "2sls" if is_two_stage else {"crossfit": "default"}.get(method, method)
    settings["learner"] = manifest.pop("learner")
    if fit["totals"] is not None:
        reason = "it needs every row in memory, and this fit is to a Dask data frame"
        tests = Packer().pack(
            {name: test.declined(reason) for name, test in SPECIFICATION_TESTS.items()}
        )
        fit["totals"]["value"] |= {"tests": tests, "anderson_rubin": reason}
    return manifest


MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {1: _from_version_1}
"""For each past version, the function that turns its manifest into that of the next."""


def migrate(manifest: dict[str, Any]) -> dict[str, Any]:
    """The manifest as the current version would have written it."""
    for version in sorted(MIGRATIONS):
        if version >= manifest["version"]:
            manifest = MIGRATIONS[version](manifest)
    return manifest
