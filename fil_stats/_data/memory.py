"""Running out of memory is an error that gives the size and the remedy."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .._base.wording import Phrase

_REMEDY = Phrase(
    "Absorb a factor with many levels in place of its dummies, use fewer columns, or give a Dask "
    "data frame",
    "Absorb a factor with many levels in place of its dummies, or use fewer columns or rows",
)
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class TooLargeError(MemoryError, ValueError):
    """The data do not fit in memory."""


def memory_limit() -> float:
    """The bytes that this process may take, where the system says."""
    limits = [float("inf")]
    with suppress(ImportError):
        import resource

        caps = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
        limits += [cap for cap in caps if cap > 0]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


def too_large(found: str) -> TooLargeError:
    return TooLargeError(f"{found}. {_REMEDY}")


@contextmanager
def within_memory() -> Iterator[None]:
    """Explain an allocation that fails, since a fit needs several times its data."""
    try:
        yield
    except TooLargeError:
        raise
    except MemoryError as error:
        asked = f" ({error})" if str(error) else ""
        raise too_large(
            f"there is not enough memory for this model{asked}. Controls are dense, at 8 bytes for "
            "each row of each column, and a fit holds a few copies"
        ) from None
