"""Living in one process with R, whose libraries would otherwise stand in for Python's."""

from __future__ import annotations

import ctypes
import os
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

_LIBRARY_PATH = "LD_LIBRARY_PATH"


class _TorchPreloader:
    """An import hook that finds nothing, but loads torch's library just before torch does.

    Left alone, that library binds to R's BLAS rather than its own, and trains many times slower.
    """

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> None:
        if name != "torch" or (spec := PathFinder.find_spec(name)) is None or not spec.origin:
            return
        library = Path(spec.origin).parent / "lib" / "libtorch_cpu.so"
        with suppress(OSError):  # torch then loads in the usual way
            ctypes.CDLL(str(library), os.RTLD_NOW | os.RTLD_LOCAL | os.RTLD_DEEPBIND)


@cache
def protect_torch() -> None:
    """Have torch keep its own BLAS, should it be imported. Only glibc can do this."""
    if hasattr(os, "RTLD_DEEPBIND") and os.environ.get("FIL_STATS_DEEPBIND") != "0":
        sys.meta_path.insert(0, _TorchPreloader())


@contextmanager
def library_path_restored() -> Iterator[None]:
    """Put the library path of child processes back afterwards."""
    before = os.environ.get(_LIBRARY_PATH)
    try:
        yield
    finally:
        os.environ.pop(_LIBRARY_PATH, None)
        if before is not None:
            os.environ[_LIBRARY_PATH] = before


@contextmanager
def worker_processes() -> Iterator[None]:
    """Let joblib start workers, and stop them afterwards, since R exits without telling Python.

    R's library path would give them the system's libpython, so this Python's is put first.
    """
    from joblib.externals.loky import reusable_executor

    with library_path_restored():
        if (folder := sysconfig.get_config_var("LIBDIR")) and _LIBRARY_PATH in os.environ:
            os.environ[_LIBRARY_PATH] = folder + os.pathsep + os.environ[_LIBRARY_PATH]
        try:
            yield
        finally:
            # Asking joblib for its executor would start one.
            if stop := getattr(getattr(reusable_executor, "_executor", None), "terminate", None):
                stop()
