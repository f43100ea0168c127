"""The container: an uncompressed zip of one JSON manifest and numeric arrays."""

from __future__ import annotations

import io
import json
import math
from collections.abc import Mapping
from typing import Any, BinaryIO
from zipfile import ZIP_STORED, ZipFile, ZipInfo

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

MANIFEST = "manifest.json"
KINDS = "biufmM"
"""Those of arrays that hold plain numbers or times, rather than Python objects."""

_CHUNK_BYTES = 1 << 18
_HEADER_BYTES = 4096


def write_archive(file: BinaryIO, manifest: Any, arrays: Mapping[str, NDArray[Any]]) -> None:
    """Members carry no time stamp, so that equal fits give equal files."""
    with ZipFile(file, "w") as archive:
        archive.writestr(_member(MANIFEST), json.dumps(manifest, allow_nan=False))
        for name, array in arrays.items():
            with archive.open(_member(name), "w", force_zip64=True) as member:
                header = npy.header_data_from_array_1_0(array)
                npy.write_array_header_1_0(member, header)
                rows = np.atleast_1d(array.T if header["fortran_order"] else array)
                step = max(_CHUNK_BYTES * len(rows) // max(rows.nbytes, 1), 1)
                for start in range(0, len(rows), step):
                    member.write(rows[start : start + step].ravel().view(np.uint8).data)


def _member(name: str) -> ZipInfo:
    info = ZipInfo(name)
    info.external_attr = 0o644 << 16
    return info


class Archive:
    """An open file. Reading it takes memory in proportion to its length, whatever it claims."""

    def __init__(self, file: BinaryIO) -> None:
        length = file.seek(0, io.SEEK_END)
        self._zip = ZipFile(file)
        self._arrays: dict[str, NDArray[Any]] = {}
        self._widened: dict[tuple[str, str], NDArray[Any]] = {}
        self._length = self._unread = length

    def manifest(self) -> Any:
        """The parsed manifest, or None if there is none."""
        if MANIFEST not in self._zip.namelist():
            return None
        return json.loads(self._read(MANIFEST).tobytes())

    def array(self, name: str) -> NDArray[Any]:
        if name not in self._arrays:
            array = self._arrays[name] = _parse_array(name, self._read(name))
            if max(array.shape, default=0) > self._length:  # An empty array can claim any side.
                raise ValueError(f"{name} has the shape {array.shape}, too large for the file")
        return self._arrays[name]

    def widened(self, name: str, dtype: str) -> NDArray[Any]:
        """An array of integers as ``dtype``. However often it is named, it is copied once."""
        if (name, dtype) not in self._widened:
            if (array := self.array(name)).dtype.kind != "i":
                raise ValueError(f"{name} holds {array.dtype} values, not integers")
            self._widened[name, dtype] = array.astype(dtype)
        return self._widened[name, dtype]

    def _read(self, name: str) -> NDArray[np.uint8]:
        """A member's bytes. Reading to its end makes zipfile verify the checksum."""
        info = self._zip.getinfo(name)
        if info.compress_type != ZIP_STORED:
            raise ValueError(f"{name} is compressed, which the format does not allow")
        self._unread -= info.file_size
        if self._unread < 0:
            raise ValueError(f"{name} claims more bytes than the file holds")
        content = np.empty(info.file_size, dtype=np.uint8)
        with self._zip.open(info) as member:
            for start in range(0, len(content), _CHUNK_BYTES):
                part = content[start : start + _CHUNK_BYTES]
                chunk = member.read(len(part))
                if len(chunk) != len(part):
                    raise ValueError(f"{name} ends early")
                part[:] = np.frombuffer(chunk, dtype=np.uint8)
        return content


def _parse_array(name: str, content: NDArray[np.uint8]) -> NDArray[Any]:
    """View the bytes of a .npy file as its array. Nothing here can unpickle."""
    head = io.BytesIO(content[:_HEADER_BYTES].tobytes())
    if npy.read_magic(head) != (1, 0):
        raise ValueError(f"{name} is not in version 1.0 of the .npy format")
    shape, fortran_order, dtype = npy.read_array_header_1_0(head)
    if dtype.kind not in KINDS:
        raise ValueError(f"{name} holds {dtype} values, not numbers")
    body = content[head.tell() :]
    if min(shape, default=0) < 0 or math.prod(shape) * dtype.itemsize != len(body):
        raise ValueError(f"{name} has {len(body):,} bytes, which do not fit its shape {shape}")
    array = body.view(dtype).reshape(shape, order="F" if fortran_order else "C")
    return array.astype(dtype.newbyteorder("="), copy=False)
