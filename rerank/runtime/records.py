"""Files that are whole or absent, say which format they are in, and notice damage.

A record is a magic line, the header's length and CRC-32 (two little-endian uint32), a JSON header,
and arrays that each start on a 64-byte boundary. The header holds the record's kind and version,
free metadata, and each array's type, shape, place and CRC-32.

A record of an older version is migrated as it is read, and its file is left as it is. One of a
newer version is neither read nor overwritten.
"""

import json
import math
import mmap
import os
import struct
import sys
import time
import uuid
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from rerank.errors import RerankError

_MAGIC = b"rerank record\n"
_PREFIX = struct.Struct("<II")
_ALIGNMENT = 64
_DAMAGE = (OSError, ValueError, struct.error)
_ABANDONED_AFTER_S = 3600
# Each mapping keeps a file open, and a process may hold thousands of small records.
# Windows cannot replace a file while any process has it mapped.
_MAPPED_FROM_BYTES = math.inf if sys.platform == "win32" else 4 << 20


@dataclass(frozen=True)
class Record:
    """Metadata, and read-only arrays, which are mapped from the file if it is large."""

    meta: dict[str, Any]
    arrays: dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Format:
    """A kind of record. `migrations[v]` turns a record of version `v` into one of `v + 1`.

    A version with no way to the current one counts as absent, so only what can always be made
    again may go without.
    """

    kind: str
    version: int
    migrations: Mapping[int, Callable[[Record], Record]] = field(default_factory=dict)


def stamp(path: Path | str) -> list[int]:
    """What changes when a file's content does, even if its size and date are then restored."""
    return stamp_of(os.stat(path))  # noqa: PTH116


def stamp_of(status: os.stat_result) -> list[int]:
    """Return the same from a file's status."""
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Open a file that takes `path`'s place only once it is completely written."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{_mark(path)}-{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            yield file
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def remove_abandoned(folder: Path, rewritten: Iterable[Path] = ()) -> None:
    """Delete the half-written files that killed processes left in a folder.

    A recent one may still be written to, and goes only if its file is about to be `rewritten`.
    """
    marks = tuple(f".{_mark(each)}-" for each in rewritten)
    for partial in folder.glob(".*.partial"):
        with suppress(OSError):
            is_old = time.time() - partial.stat().st_mtime > _ABANDONED_AFTER_S
            if is_old or partial.name.startswith(marks):
                partial.unlink()


def _mark(path: Path) -> str:
    return f"{zlib.crc32(os.fsencode(path.name)):08x}"


def write_record(
    path: Path, form: Format, meta: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]
) -> None:
    """Write a record atomically. A full or read-only disk raises OSError and changes nothing."""
    with suppress(*_DAMAGE), path.open("rb") as old:
        _header(old, path, form)
    contents = {
        name: np.ascontiguousarray(array).reshape(-1).view(np.uint8).data
        for name, array in arrays.items()
    }
    layout, offset = {}, 0
    for name, content in contents.items():
        layout[name] = [arrays[name].dtype.str, arrays[name].shape, offset, zlib.crc32(content)]
        offset = _aligned(offset + len(content))
    fields = {"kind": form.kind, "version": form.version, "meta": meta, "arrays": layout}
    header = json.dumps(fields).encode()
    with atomic_write(path) as file:
        file.write(_MAGIC + _PREFIX.pack(len(header), zlib.crc32(header)) + header)
        for content in contents.values():
            file.write(bytes(_aligned(file.tell()) - file.tell()))
            file.write(content)


def read_record(path: Path, form: Format, *, unchecked: Collection[str] = ()) -> Record | None:
    """The record at `path`, in the current version; None if missing, damaged or of another kind.

    Checking an array reads all of it. The caller vouches for those named in `unchecked`.
    """
    try:
        with path.open("rb") as file:
            header = _header(file, path, form)
            arrays = _arrays(file, header["arrays"], unchecked)
    except _DAMAGE:
        return None
    record = Record(header["meta"], arrays)
    for version in range(header["version"], form.version):
        if version not in form.migrations:
            return None
        record = form.migrations[version](record)
    return record


def _header(file: BinaryIO, path: Path, form: Format) -> dict[str, Any]:
    magic = file.read(len(_MAGIC))
    length, checksum = _PREFIX.unpack(file.read(_PREFIX.size))
    if magic != _MAGIC or length > os.fstat(file.fileno()).st_size:
        raise ValueError("not a record")
    encoded = file.read(length)
    if zlib.crc32(encoded) != checksum or (header := json.loads(encoded))["kind"] != form.kind:
        raise ValueError("damaged, or of another kind")
    if header["version"] > form.version:
        raise RerankError(
            f"{path}: written by a newer rerank ({form.kind}, version {header['version']}); "
            "upgrade rerank, or give this one a folder of its own"
        )
    return header


def _arrays(
    file: BinaryIO, layout: Mapping[str, Any], unchecked: Collection[str]
) -> dict[str, NDArray[Any]]:
    """Those that follow the header, which has just been read."""
    start = _aligned(file.tell())
    file.seek(0)
    is_large = os.fstat(file.fileno()).st_size >= _MAPPED_FROM_BYTES
    content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if is_large else file.read()
    arrays = {}
    for name, (dtype, shape, offset, checksum) in layout.items():
        array = np.frombuffer(content, dtype, math.prod(shape), start + offset)
        if name not in unchecked and zlib.crc32(array.data) != checksum:
            raise ValueError("damaged")
        arrays[name] = array.reshape(shape)
    return arrays


def _aligned(offset: int) -> int:
    return -(-offset // _ALIGNMENT) * _ALIGNMENT
