"""Saving and loading results."""

from __future__ import annotations

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, BinaryIO

from .._base.wording import Phrase
from .._fit import Fit
from .archive import Archive, write_archive
from .atomic import replacing
from .checks import check_fit
from .learners import storable_learner
from .migrations import migrate
from .schema import FORMAT, VERSION
from .values import Packer, unpack

_ZIP_MAGIC = b"PK\x03\x04"


def write_fit(fit: Fit, path: str | os.PathLike[str]) -> None:
    """Write the fit, with its data, to one file. A failure leaves an earlier file intact."""
    with replacing(_as_path(path)) as file:
        _write(fit, file)


def read_fit(path: str | os.PathLike[str]) -> Fit:
    """The fit that `write_fit` wrote."""
    with _as_path(path).open("rb") as file:
        return _read(file, repr(os.fspath(path)))


def dumps(fit: Fit) -> bytes:
    """The bytes that `write_fit` would write."""
    file = io.BytesIO()
    _write(fit, file)
    return file.getvalue()


def loads(content: bytes) -> Fit:
    """The fit that `dumps` was given."""
    return _read(io.BytesIO(content), "the stored fit")


def _as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path is of type {type(path).__name__}; give a file name or a Path")
    return Path(path).expanduser()


def _write(fit: Fit, file: BinaryIO) -> None:
    packer = Packer()
    settings = replace(fit.settings, learner=storable_learner(fit.settings.learner))
    manifest = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": version("fil-stats"),
        "fit": packer.pack(replace(fit, settings=settings)),
    }
    write_archive(file, manifest, packer.arrays)


def _read(file: BinaryIO, source: str) -> Fit:
    writer = Phrase("results.save()", "write_fil()")
    foreign = ValueError(f"{source} is not a fil_stats file; give one written by {writer}")
    if file.read(len(_ZIP_MAGIC)) != _ZIP_MAGIC:
        raise foreign
    with _reporting_damage(source):
        archive = Archive(file)
        manifest = archive.manifest()
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise foreign
    _check_version(manifest, source)
    with _reporting_damage(source):
        fit: Fit = unpack(migrate(manifest)["fit"], archive)
        check_fit(fit)
        return fit


def _check_version(manifest: dict[str, Any], source: str) -> None:
    found = manifest.get("version")
    if type(found) is not int or found < 1:
        raise ValueError(f"{source} is damaged: its format version is {found!r}")
    if found > VERSION:
        raise ValueError(
            f"{source} is in format version {found}, from fil_stats {manifest.get('written_by')}; "
            f"this release reads up to version {VERSION}, so upgrade fil_stats"
        )


@contextmanager
def _reporting_damage(source: str) -> Iterator[None]:
    """Bad bytes can make zipfile, json, NumPy or pandas raise almost anything."""
    try:
        yield
    except (MemoryError, Warning):
        raise
    except Exception as error:
        raise ValueError(
            f"{source} is damaged or incomplete ({error}); copy it or save the fit again"
        ) from error
