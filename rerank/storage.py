"""Files that are whole or absent, say which format they are in, and notice damage.

A record is a magic line, the header's length and CRC-32 (two little-endian uint32), a JSON header,
and arrays that each start on a 64-byte boundary. The header holds the record's kind and version,
free metadata, and each array's type, shape, place and CRC-32.
"""

import json
import math
import mmap
import os
import struct
import time
import uuid
import zlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from rerank.options import absolute

_MAGIC = b"rerank record\n"
_PREFIX = struct.Struct("<II")
_ALIGNMENT = 64
_ABANDONED_AFTER_S = 3600
# Each mapping keeps a file open, and a process may hold thousands of small records.
_MAPPED_FROM_BYTES = 4 << 20


@dataclass(frozen=True)
class Record:
    """Metadata, and read-only arrays, which are mapped from the file if it is large."""

    meta: dict[str, Any]
    arrays: dict[str, NDArray[Any]]


def cache_folder(chosen: str | os.PathLike[str] | None = None) -> Path:
    """The chosen folder, else `RERANK_CACHE_DIR`, else the user's cache folder."""
    chosen = chosen or os.environ.get("RERANK_CACHE_DIR")
    if chosen:
        return absolute(chosen)
    import platformdirs

    return platformdirs.user_cache_path("audio-rerank")


def stamp(path: Path) -> list[int]:
    """What changes when a file's content does, even if its size and date are then restored."""
    status = path.stat()
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Open a file that takes `path`'s place only once it is completely written."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            yield file
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def remove_abandoned(folder: Path) -> None:
    """Delete the half-written files that killed processes left in a folder."""
    for partial in folder.glob(".*.partial"):
        with suppress(OSError):
            if time.time() - partial.stat().st_mtime > _ABANDONED_AFTER_S:
                partial.unlink()


def write_record(
    path: Path, kind: str, version: int, meta: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]
) -> None:
    """Write a record atomically. A full or read-only disk raises OSError and changes nothing."""
    contents = {
        name: np.ascontiguousarray(array).reshape(-1).view(np.uint8).data
        for name, array in arrays.items()
    }
    layout, offset = {}, 0
    for name, content in contents.items():
        layout[name] = [arrays[name].dtype.str, arrays[name].shape, offset, zlib.crc32(content)]
        offset = _aligned(offset + len(content))
    header = json.dumps({"kind": kind, "version": version, "meta": meta, "arrays": layout}).encode()
    with atomic_write(path) as file:
        file.write(_MAGIC + _PREFIX.pack(len(header), zlib.crc32(header)) + header)
        for content in contents.values():
            file.write(bytes(_aligned(file.tell()) - file.tell()))
            file.write(content)


def read_record(
    path: Path, kind: str, version: int, *, unchecked: Collection[str] = ()
) -> Record | None:
    """The record at `path`; None if it is missing, damaged, or of another kind or version.

    Checking an array reads all of it. The caller vouches for those named in `unchecked`.
    """
    try:
        with path.open("rb") as file:
            is_large = os.fstat(file.fileno()).st_size >= _MAPPED_FROM_BYTES
            content = (
                mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if is_large else file.read()
            )
        start = len(_MAGIC) + _PREFIX.size
        length, checksum = _PREFIX.unpack(content[len(_MAGIC) : start])
        encoded = content[start : start + length]
        if content[: len(_MAGIC)] != _MAGIC or zlib.crc32(encoded) != checksum:
            return None
        header = json.loads(encoded)
        if (header["kind"], header["version"]) != (kind, version):
            return None
        arrays = {}
        for name, (dtype, shape, offset, checksum) in header["arrays"].items():
            array = np.frombuffer(
                content, dtype, math.prod(shape), _aligned(start + length) + offset
            )
            if name not in unchecked and zlib.crc32(array.data) != checksum:
                return None
            arrays[name] = array.reshape(shape)
    except (OSError, ValueError, struct.error):
        return None
    return Record(header["meta"], arrays)


def _aligned(offset: int) -> int:
    return -(-offset // _ALIGNMENT) * _ALIGNMENT
