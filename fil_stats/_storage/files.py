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

from .._distributed import PartitionedSource
from .._fit import Fit
from .._model import NPIV
from .._results import NPIVResults
from .archive import Archive, write_archive
from .atomic import replacing
from .checks import check_fit
from .learners import storable_learner
from .schema import FORMAT, VERSION, migrate
from .values import Packer, unpack

_ZIP_MAGIC = b"PK\x03\x04"


def save(results: NPIVResults, path: str | os.PathLike[str]) -> None:
    """Write the results, with their data, to one file. A failure leaves an earlier file intact."""
    with replacing(_as_path(path)) as file:
        _write(results, file)


def load(path: str | os.PathLike[str]) -> NPIVResults:
    """Open results that `NPIVResults.save` wrote. No code from the file is run.

    Parameters
    ----------
    path
        The saved file.

    Returns
    -------
    NPIVResults
        The whole fit, with its data. A learner or formula function of your own is not restored.

    Raises
    ------
    ValueError
        If the file is damaged, is not a saved fit, or is in a newer format.
    """
    with _as_path(path).open("rb") as file:
        return _read(file, repr(os.fspath(path)))


def dumps(results: NPIVResults) -> bytes:
    """The bytes that `save` would write."""
    file = io.BytesIO()
    _write(results, file)
    return file.getvalue()


def loads(content: bytes) -> NPIVResults:
    """The results that `dumps` was given."""
    return _read(io.BytesIO(content), "the stored fit")


def _as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path is of type {type(path).__name__}; give a file name or a Path")
    return Path(path).expanduser()


def _write(results: NPIVResults, file: BinaryIO) -> None:
    packer = Packer()
    manifest = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": version("fil-stats"),
        "learner": packer.pack(storable_learner(results.model._learner)),
        "fit": packer.pack(results._fit),
    }
    write_archive(file, manifest, packer.arrays)


def _read(file: BinaryIO, source: str) -> NPIVResults:
    foreign = ValueError(f"{source} is not a fil_stats file; give one written by results.save()")
    if file.read(len(_ZIP_MAGIC)) != _ZIP_MAGIC:
        raise foreign
    with _reporting_damage(source):
        archive = Archive(file)
        manifest = archive.manifest()
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise foreign
    _check_version(manifest, source)
    with _reporting_damage(source):
        manifest = migrate(manifest)
        fit, learner = unpack(manifest["fit"], archive), unpack(manifest["learner"], archive)
        check_fit(fit)
        return NPIVResults(_model_of(fit, learner), fit)


def _model_of(fit: Fit, learner: Any) -> NPIV:
    """The model as it was built. Clusters belong to a call of ``fit``, and not to it."""
    data = replace(fit.data, groups=None, names=replace(fit.data.names, groups=None))
    learner = list(learner) if isinstance(learner, tuple) else learner
    model = NPIV._from_data(data, fit.settings.kernels, fit.settings.trend, learner)
    if fit.totals is not None:
        model._source = PartitionedSource(data, fit.nobs)
    return model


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
