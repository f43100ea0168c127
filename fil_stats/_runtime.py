"""Where and how work runs. Nothing here changes a result beyond rounding."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Literal, TypeVar

from ._options import check_count

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController

T = TypeVar("T")

_QUIET_SECONDS = 2.0


@dataclass(frozen=True)
class Runtime:
    """Threads, the torch device and whether to show progress."""

    threads: int = 1
    device: str = "auto"
    progress: bool | Literal["auto"] = False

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
    def limit_threads(self) -> Iterator[None]:
        """Hold BLAS to ``threads``, and put its setting back afterwards."""
        with blas_controller().limit(limits=self.threads):
            yield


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
        raise ValueError("n_jobs is 0; give a number of threads, or None or -1 for every core")
    return min(n_jobs, cores) if n_jobs > 0 else max(1, cores + 1 + n_jobs)


@cache
def _usable_cores() -> int:
    from joblib import cpu_count

    return int(cpu_count())


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
