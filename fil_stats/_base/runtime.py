"""Where and how work runs. Nothing here changes a result beyond rounding."""

from __future__ import annotations

import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, Literal, TypeVar

from .options import check_count
from .wording import FALSE, NONE, TRUE

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController

T = TypeVar("T")

_QUIET_SECONDS = 2.0
worker_state = threading.local()
"""A thread's ``threads`` for the core and, in a worker, ``cancelled``: an event that stops it."""


@dataclass(frozen=True)
class Runtime:
    """Threads, the torch device and whether to show progress."""

    threads: int = 1
    device: str = "auto"
    progress: bool | Literal["auto"] = False

    def __post_init__(self) -> None:
        if not isinstance(self.progress, bool) and self.progress != "auto":
            raise ValueError(
                f"progress is {self.progress!r}; the choices are 'auto', {TRUE} and {FALSE}"
            )

    def track(self, items: Iterable[T], label: str, total: int | None = None) -> Iterable[T]:
        """Iterate with a progress bar; under ``"auto"``, only for long work that someone sees."""
        automatic = self.progress == "auto"
        if not self.progress or (automatic and not _is_watched()):
            return items
        with warnings.catch_warnings():
            # In a notebook without widgets, tqdm falls back to text and need not say so.
            warnings.filterwarnings("ignore", "IProgress not found")
            from tqdm.auto import tqdm

        delay = _QUIET_SECONDS if automatic else 0.0
        bar: Iterable[T] = tqdm(items, desc=label, total=total, delay=delay, leave=False)
        return bar

    @contextmanager
    def steps(self, label: str, count: int) -> Iterator[Callable[[], object]]:
        """A bar as in `track`, and a function to call as each of ``count`` steps ends."""
        with closing(each for each in self.track(range(count + 1), label, count)) as steps:
            next(steps)
            yield partial(next, steps)

    @contextmanager
    def limit_threads(self) -> Iterator[None]:
        """Give the compiled core ``threads``, and hold BLAS to one meanwhile.

        NumPy and SciPy each bring a BLAS, and their idle threads would spin against the core's.
        """
        before, worker_state.threads = core_threads(), self.threads
        try:
            with single_threaded_blas:
                yield
        finally:
            worker_state.threads = before


class _SingleThreadedBlas:
    """The setting is global, so of callers that overlap, only the last puts it back."""

    def __init__(self) -> None:
        self._lock, self._callers, self._limits = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._callers:
                self._limits.enter_context(blas_controller().limit(limits=1))
            self._callers += 1

    def __exit__(self, *_error: object) -> None:
        with self._lock:
            self._callers -= 1
            if not self._callers:
                self._limits.close()


single_threaded_blas = _SingleThreadedBlas()


def core_threads() -> int:
    """Those of the `Runtime` whose limit is in force on this thread."""
    return getattr(worker_state, "threads", 1)


@cache
def blas_controller() -> ThreadpoolController:
    """The BLAS libraries of NumPy and SciPy, found once because that takes milliseconds."""
    import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, which the compiled core calls)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def count_threads(n_jobs: int | None = None) -> int:
    """Threads for ``n_jobs``: None is every core, and negatives count back as in joblib."""
    cores = _usable_cores()
    if n_jobs is None:
        limit = os.environ.get("OMP_NUM_THREADS", "")
        return min(cores, int(limit)) if limit.isdigit() and int(limit) > 0 else cores
    n_jobs = check_count("n_jobs", n_jobs, minimum=None)
    if n_jobs == 0:
        raise ValueError(f"n_jobs is 0; give a number of threads, or {NONE} or -1 for every core")
    return min(n_jobs, cores) if n_jobs > 0 else max(1, cores + 1 + n_jobs)


@cache
def _usable_cores() -> int:
    from joblib import cpu_count

    return int(cpu_count())


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def stop_if_cancelled() -> None:
    """Called from long loops: only the main thread sees Ctrl-C, so workers must look for it."""
    cancelled = getattr(worker_state, "cancelled", None)
    if cancelled is not None and cancelled.is_set():
        raise CancelledError
