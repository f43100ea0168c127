"""Fits side by side, each on one thread, so that the number of threads changes no result."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import TypeVar

from .._runtime import Runtime

T = TypeVar("T")
R = TypeVar("R")

_POLL_SECONDS = 0.1
_worker = threading.local()


def stop_if_cancelled() -> None:
    """Called from long loops: only the main thread sees Ctrl-C, so workers must look for it."""
    cancelled = getattr(_worker, "cancelled", None)
    if cancelled is not None and cancelled.is_set():
        raise CancelledError


def side_by_side(
    work: Callable[[T], R], items: Sequence[T], runtime: Runtime, *, serial: bool = False
) -> list[R]:
    """``work`` on each item, in order, with BLAS held to one thread."""
    label = "First stage"
    with replace(runtime, threads=1).limit_threads():
        if serial or runtime.threads == 1 or len(items) == 1:
            return [work(item) for item in runtime.track(items, label, len(items))]
        cancelled = threading.Event()
        pool = ThreadPoolExecutor(
            runtime.threads, initializer=setattr, initargs=(_worker, "cancelled", cancelled)
        )
        try:
            futures = [pool.submit(work, item) for item in items]
            results = []
            for future in runtime.track(futures, label, len(futures)):
                while not future.done():  # On Windows an endless wait ignores Ctrl-C.
                    wait([future], _POLL_SECONDS)
                results.append(future.result())
            return results
        finally:
            cancelled.set()
            pool.shutdown(wait=False, cancel_futures=True)
