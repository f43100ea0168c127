"""Fits side by side, each on one thread, so that the number of threads changes no result."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from .._base.runtime import Runtime, worker_state

T = TypeVar("T")
R = TypeVar("R")

_POLL_SECONDS = 0.1


def _with_one_openmp_thread(controller: Any, work: Callable[[T], R], item: T) -> R:
    with controller.limit(limits=1):  # OpenMP keeps a setting for each thread that calls it.
        return work(item)


def side_by_side(
    work: Callable[[T], R],
    items: Sequence[T],
    runtime: Runtime,
    *,
    serial: bool = False,
    openmp: bool = False,
    label: str = "First stage",
) -> list[R]:
    """``work`` on each item, in order, with BLAS (and, if asked, OpenMP) held to one thread."""
    if openmp:
        from threadpoolctl import ThreadpoolController

        work = partial(
            _with_one_openmp_thread, ThreadpoolController().select(user_api="openmp"), work
        )
    with replace(runtime, threads=1).limit_threads():
        if serial or runtime.threads == 1 or len(items) == 1:
            return [work(item) for item in runtime.track(items, label, len(items))]
        cancelled = threading.Event()
        pool = ThreadPoolExecutor(
            runtime.threads, initializer=setattr, initargs=(worker_state, "cancelled", cancelled)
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
