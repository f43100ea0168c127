"""Where networks run, and what makes a seed give the same network there."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import torch


class _OneThread:
    """Holds torch to one thread, since sums in another order would train another network."""

    def __init__(self) -> None:
        self.lock, self.users, self.found = threading.Lock(), 0, 1

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self.lock:
            current = torch.get_num_threads()
            if not self.users:
                self.found = current
            self.users += 1
            torch.set_num_threads(1)
        try:
            yield
        finally:
            with self.lock:
                self.users -= 1
                if not self.users:
                    torch.set_num_threads(self.found)


_one_thread = _OneThread()
_ACCELERATOR = threading.RLock()


def pick_device(name: str) -> torch.device:
    """The torch device for a checked name."""
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    return torch.device(name)


@contextmanager
def repeatable(device: torch.device | str) -> Iterator[None]:
    """Hold torch to one order of summation.

    A GPU serves one thread at a time: Apple's backend can crash with two, and cuDNN's settings
    belong to the whole process.
    """
    with _one_thread():
        if pick_device(str(device)).type == "cpu":
            yield
            return
        with _ACCELERATOR:
            cudnn = torch.backends.cudnn
            found = cudnn.benchmark, cudnn.deterministic
            cudnn.benchmark, cudnn.deterministic = False, True
            try:
                yield
            finally:
                cudnn.benchmark, cudnn.deterministic = found
