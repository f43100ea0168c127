"""The one function that R calls: a request in bytes, and a reply in bytes."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable
from typing import Any

from .._base.warnings import FilStatsWarning
from .._base.wording import speaking_r
from .._data.memory import within_memory
from .._r_session import wire
from .._r_session.process import protect_torch
from . import fitting, queries, report, views
from .store import NotLoadedError, recall

PROTOCOL = 3
"""Raised whenever requests or replies change. The R package holds the same number."""

_WARNINGS: dict[type[Warning], str] = {
    kind: "fil" + re.sub("([A-Z])", r"_\1", kind.__name__).lower()
    for kind in FilStatsWarning.__subclasses__()
}
"""Each warning's class in R, such as ``fil_lack_of_fit_warning`` for `LackOfFitWarning`."""
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "screen": fitting.check_size,
    "screen_labels": fitting.check_labels,
    "spans": fitting.spans,
    "check_spec": fitting.check_spec,
    "fit": fitting.fit,
    "load": queries.open_file,
    "save": queries.write_file,
    "digest": report.digest,
    "tests": report.tests,
    "grouping": report.grouping,
    "confint": report.confint,
    "linear": report.linear,
    "compare": queries.compare,
    "average_effect": queries.average_effect,
    "added_controls": queries.added_terms,
    "predict": queries.predict,
    "contrast": queries.contrast,
    "ball": queries.ball,
    "draws": queries.draws,
    "anderson_rubin": queries.anderson_rubin,
    "shape_test": queries.shape_test,
    "independence_test": queries.independence_test,
    "coverage": queries.coverage,
    "view": views.view,
}


def serve(request: Any, callback: Callable[[bytearray], Any] | None = None) -> bytearray:
    """Answer a request. Errors and warnings are part of the reply, for R to signal.

    ``callback`` runs the request's R learners, if it has any.
    """
    protect_torch()
    with warnings.catch_warnings(record=True) as caught, speaking_r():
        warnings.simplefilter("always", FilStatsWarning)
        try:
            return _reply(caught, value=_answer(wire.decode(request), callback))
        except NotLoadedError:
            return _reply(caught, needs_state=True)
        except KeyboardInterrupt:
            return _reply(caught, interrupted=True)
        except (ValueError, TypeError, OSError, ImportError) as error:
            return _reply(caught, error=str(error))
        except Exception as error:
            return _reply(
                caught,
                error=f"fil_stats failed in a way that it does not expect ({error}). That is a "
                "fault in the package, and not in your call; please report it",
            )


def _reply(caught: list[warnings.WarningMessage], **parts: Any) -> bytearray:
    parts["warnings"] = [
        {"message": str(item.message), "class": _WARNINGS.get(item.category)} for item in caught
    ]
    return wire.encode(parts)


@within_memory()
def _answer(request: dict[str, Any], callback: Callable[[bytearray], Any] | None) -> Any:
    arguments = dict(request["arguments"])
    if "key" in request:
        arguments["analysis"] = recall(request["key"], request.get("state"))
    if "learner" in arguments:
        arguments["learner"] = fitting.build_spec(arguments["learner"], callback)
    return _OPERATIONS[request["operation"]](**arguments)
