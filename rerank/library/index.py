"""The rescue index of a database: where it is kept, and how it follows the database's tracks.

Its manifest lists the tracks, and names a codebook and parts. That is written last, and so an
update takes effect all at once.
"""

import functools
import hashlib
import os
import shutil
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rerank.library.index_building import Builder, Contents, Entry, profiles_of, trained
from rerank.library.neighbours import FaissNeighbours, Neighbours, Voter
from rerank.library.part_files import beside, read_codebook, read_part
from rerank.library.parts import Part
from rerank.library.places import place_key
from rerank.library.profile_store import ProfileStore
from rerank.runtime.executor import Executor
from rerank.runtime.records import (
    Format,
    Record,
    atomic_write,
    read_record,
    remove_abandoned,
    stamp,
    write_record,
)

_GONE = Entry("", 0, 0)
_ROW = np.dtype({"names": Entry._fields, "formats": ["S32", "u4", "u4"]})


def _rows(entries: Sequence[Entry | None]) -> NDArray[np.void]:
    return np.array([entry or _GONE for entry in entries], _ROW)


def _columns(entries: Sequence[Entry | None]) -> dict[str, np.ndarray]:
    rows = _rows(entries)
    return {name: rows[name] for name in Entry._fields}


def _from_format_1(old: Record) -> Record:
    """That has no other file, and keeps a faiss index as its `codes`."""
    entries = [entry and Entry(*entry) for entry in old.meta["entries"]]
    return Record({}, {**old.arrays, **_columns(entries)})


_FORMAT = Format("rescue index", 2, {1: _from_format_1})
_ALIAS = Format("rescue index alias", 1)


@dataclass(frozen=True, eq=False)
class Index:
    """Row `k` has the `Entry` of the neighbours' track `k`; an empty one once that is gone.

    The `layout` of an index in parts is the rest of its `Contents`.
    """

    rows: NDArray[np.void]
    neighbours: Voter
    layout: dict[str, Any] | None = None

    @cached_property
    def entries(self) -> list[Entry | None]:
        rows = self.rows.tolist()
        return [Entry(key.decode(), *rest) if key else None for key, *rest in rows]

    @property
    def contents(self) -> Contents | None:
        return Contents(self.entries, **self.layout) if self.layout else None

    @cached_property
    def frames(self) -> int:
        return int(self.rows["frames"].sum())

    def numbers(self, keys: NDArray[np.bytes_]) -> NDArray[np.int64]:
        """Of the tracks that have these keys; -1 for any that it lacks."""
        own = self.rows["key"]
        if np.array_equal(own, keys):
            return np.arange(len(keys))
        order = np.argsort(own)
        nearest = order[np.searchsorted(own[order], keys).clip(max=len(own) - 1)]
        return np.where(own[nearest] == keys, nearest, -1)


@dataclass(frozen=True)
class IndexFile:
    """An index is filed under its database's path, so that it outlives a change of tracks.

    An alias under the tracks' keys finds it for a database that has moved or is only in memory.
    """

    folder: Path
    database: Path | None
    tracks_digest: str

    @cached_property
    def path(self) -> Path:
        """Where this database's manifest is written."""
        nowhere = hashlib.sha256(self.tracks_digest.encode()).hexdigest()[:32]
        return self.folder / f"{place_key(self.database) if self.database else nowhere}.index"

    def find(self) -> Path | None:
        if os.path.exists(self.path):  # noqa: PTH110 (this one is False for a closed folder)
            return self.path
        alias = read_record(self._alias, _ALIAS)
        return self.folder / alias.meta["index"] if alias else None

    def read(self) -> Index | None:
        """None if there is no index, or it is damaged."""
        for _ in range(2):  # an update may just have replaced the parts
            with suppress(OSError):
                if (path := self.find()) and (index := self._read(path, tuple(stamp(path)))):
                    return index
        return None

    def update(self, store: ProfileStore, entries: list[Entry], executor: Executor) -> None:
        """Make the index hold exactly these profiles. Raises OSError if it cannot be written."""
        from filelock import FileLock

        entries = list(dict.fromkeys(entries))  # a folder may hold the same bytes twice
        self.folder.mkdir(parents=True, exist_ok=True)
        with FileLock(self.path.with_suffix(".lock")):
            remove_abandoned(self.folder)
            found = self.find()
            old = index.contents if found and (index := _opened(found)) else None
            if found and old and found != self.path:
                for name in _names(old.codebook, old.parts):
                    _link(beside(found, name), beside(self.path, name))
            new = Builder(self.path, store).updated(old, entries, executor)
            meta = {name: value for name, value in vars(new).items() if name != "entries"}
            write_record(self.path, _FORMAT, meta, _columns(new.entries))
            write_record(self._alias, _ALIAS, {"index": self.path.name}, {})
            needed = {beside(self.path, name) for name in _names(new.codebook, new.parts)}
            for file in {*self.folder.glob(f"{self.path.stem}.*.*")} - needed:
                with suppress(OSError):
                    file.unlink()

    @cached_property
    def _read(self) -> Callable[[Path, tuple[int, ...]], Index | None]:
        """Each keeps its own, or several databases would take turns in the module's one place."""
        return functools.lru_cache(maxsize=1)(_read)

    @property
    def _alias(self) -> Path:
        return self.folder / f"{self.tracks_digest}.alias"


def keys_in(path: Path) -> set[str]:
    """The keys of the profiles that an index holds. Its codes are not read."""
    record = read_record(path, _FORMAT, unchecked=["codes"])
    return {*record.arrays["key"].astype(str).tolist()} - {""} if record else set()


def in_memory(store: ProfileStore, entries: list[Entry]) -> Index:
    """For a cache that cannot be written."""
    entries = list(dict.fromkeys(entries))
    codebook = trained(store, entries)
    part = Part.of(codebook, profiles_of(store, list(enumerate(entries))))
    return Index(_rows(entries), Neighbours(codebook, [part]))


def _opened(path: Path) -> Index | None:
    if (record := read_record(path, _FORMAT)) is None:
        return None
    rows = np.empty(len(record.arrays["key"]), _ROW)
    for name in Entry._fields:
        rows[name] = record.arrays[name]
    if "codes" in record.arrays:
        return Index(rows, FaissNeighbours.from_arrays(record.arrays))
    layout: dict[str, Any] = record.meta | {"parts": [*map(tuple, record.meta["parts"])]}
    first, *files = (beside(path, name) for name in _names(layout["codebook"], layout["parts"]))
    written_ns = path.stat().st_mtime_ns
    parts = [part for file in files if (part := read_part(file, written_ns))]
    if len(parts) < len(files) or (codebook := read_codebook(first)) is None:
        return None
    return Index(rows, Neighbours(codebook, parts, files), layout)


@functools.lru_cache(maxsize=1)
def _read(path: Path, _stamp: tuple[int, ...]) -> Index | None:
    return _opened(path)


def _names(codebook: str, parts: list[tuple[str, int]]) -> list[str]:
    return [codebook, *(name for name, _ in parts)]


def _link(source: Path, target: Path) -> None:
    target.unlink(missing_ok=True)
    try:
        target.hardlink_to(source)
    except OSError:  # this file system has no links
        with source.open("rb") as old, atomic_write(target) as new:
            shutil.copyfileobj(old, new)
