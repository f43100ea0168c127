"""Dask graphs that map over partitions and reduce as a tree, in an order that is fixed."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

_FAN_IN = 8


def split(frame: Any, columns: Sequence[str]) -> list[Any]:
    """The lazy partitions of some columns, so that a file's other columns are never read."""
    labels = {str(label): label for label in frame.columns}
    return list(frame[[labels[name] for name in columns]].rename(columns=str).to_delayed())


def map_partitions(
    job: Callable[..., Any], partitions: Sequence[Any], outputs: int | None = None
) -> list[Any]:
    """Lazy ``job(partition, its number)``. The graph holds one copy of the job."""
    import cloudpickle
    from dask.delayed import delayed

    try:
        packed = delayed(cloudpickle.dumps(job), pure=False)
    except (pickle.PicklingError, TypeError, ValueError) as error:
        raise TypeError(
            f"the fitted learner cannot be pickled, so Dask's workers cannot use it ({error}); "
            "give a built-in learner, or one that can be pickled"
        ) from error
    run = delayed(_run, pure=False, nout=outputs)
    return [run(packed, partition, number) for number, partition in enumerate(partitions)]


def later(function: Callable[..., Any], items: Sequence[Any]) -> Any:
    """Lazy ``function(*items)``."""
    from dask.delayed import delayed

    return delayed(function, pure=False)(*items)


def reduce(combine: Callable[..., Any], items: Sequence[Any]) -> Any:
    """Lazy ``combine(*items)``, a few at a time."""
    while len(items) > _FAN_IN:
        items = [later(combine, items[j : j + _FAN_IN]) for j in range(0, len(items), _FAN_IN)]
    return later(combine, items)


def add(*values: Any) -> Any:
    """The sum of numbers, arrays or series, or of tuples or dicts of them. None is skipped."""
    given = [value for value in values if value is not None]
    if not given:
        return None
    if isinstance(given[0], tuple):
        return tuple(add(*parts) for parts in zip(*given, strict=True))
    if isinstance(given[0], dict):
        keys = dict.fromkeys(key for value in given for key in value)
        return {key: add(*(value.get(key) for value in given)) for key in keys}
    if isinstance(given[0], pd.Series):
        return pd.concat(given).groupby(level=0).sum()
    return sum(given[1:], given[0])


def _run(packed: bytes, partition: Any, number: int) -> Any:
    return pickle.loads(packed)(partition, number)
