"""Replace a file in one step, or not at all."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A new file that takes the place of ``path`` once the block has ended without an error."""
    target = path.resolve()  # Write through a symbolic link, as open() does.
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot save to {str(path)!r}: its folder does not exist")
    if target.exists() and not target.is_file():
        raise ValueError(f"path {str(path)!r} is a folder or a device; give the name of a file")
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(f"cannot save to {str(path)!r}: the file is read-only")
    # Not tempfile, whose files only their owner can read.
    draft = target.with_name(f".fil-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            with suppress(OSError):  # No earlier file, or a file system without permissions.
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    _sync_folder(target.parent)


def _sync_folder(folder: Path) -> None:
    """Make the new name last through a power cut, on systems that let a folder be synced."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
