"""A fit as the R package's S3 object, whose methods call back into this process."""

from __future__ import annotations

from functools import cache
from importlib import import_module
from typing import Any

from .._analysis import Analysis
from .._base.wording import speaking_r
from .._r_session import session, wire
from .._r_session.process import library_path_restored
from .entry import PROTOCOL, serve
from .report import report


def to_r(analysis: Analysis) -> Any:
    """An rpy2 list of class ``fil``."""
    analysis.rows.require("to_r()")
    _connect()
    build = session.function("function(report) filstats:::new_fil(unserialize(report))")
    with speaking_r():
        built = build(session.to_raw(wire.encode(report(analysis))))
    with library_path_restored():
        return import_module("rpy2.robjects").ListVector(built)


@cache
def _connect() -> Any:
    """Point the R package at this Python, since starting reticulate here would abort it."""
    r = session.start()
    if not r.evalr("requireNamespace('filstats', quietly = TRUE)")[0]:
        raise ImportError(
            "to_r() needs the R package filstats; in a checkout of fil_stats, run "
            "R CMD INSTALL r_bridge"
        )
    if (found := r.evalr("filstats:::protocol")[0]) != PROTOCOL:
        raise ImportError(
            f"the R package filstats speaks protocol {found} and fil_stats speaks {PROTOCOL}; "
            "install both from the same checkout"
        )
    transport = r.rternalize(_transport)
    session.function("function(transport) filstats:::use_transport(transport)")(transport)
    return transport


def _transport(request: Any, callback: Any) -> Any:
    def run_learner(job: bytearray) -> bytes:
        return session.from_raw(callback(session.to_raw(job)))

    return session.to_raw(serve(session.from_raw(request), run_learner))
