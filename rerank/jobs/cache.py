"""What the cache holds, and what of it no database uses any more.

A profile may be all that is left of a track. So a pruning has two parts: what can be made again,
and what cannot, which is dropped only if the user says so.
"""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from rerank.errors import AudioError, RerankError
from rerank.index.manifest import keys_in
from rerank.library import locks
from rerank.library.catalog import Catalog
from rerank.library.catalog_rows import DatabaseRow
from rerank.library.profile_store import ProfileStore, Stored, digest_of, origin_of, unwritable
from rerank.library.stored_index import StoredIndex

_OF_TRACKS, _OF_DATABASES = ("profiles", "fingerprints"), ("indexes", "audfprint")
# A file of any other name is not ours, and a lock may be in use.
_OURS = re.compile(
    r"[0-9a-f]{30,32}(\.(index|table|([0-9]+\.)?peaks|[0-9a-f]{32}\.(codebook|part)))?"
)


@dataclass(frozen=True)
class Holdings:
    """Some of a cache: files, and the catalogue's rows for these databases and these tracks."""

    files: frozenset[Path] = frozenset()
    places: frozenset[str] = frozenset()
    tracks: frozenset[str] = frozenset()

    def __bool__(self) -> bool:
        return bool(self.files or self.places or self.tracks)

    def __sub__(self, other: "Holdings") -> "Holdings":
        return Holdings(
            self.files - other.files, self.places - other.places, self.tracks - other.tracks
        )


@dataclass(frozen=True)
class Pruning:
    unused: Holdings
    """All that no database which is there uses."""
    last_copies: Holdings
    """The part of that which cannot be made again: what offline databases and folders need."""
    lost_audio: list[str]
    """Where the audio of those profiles was."""
    absent_folders: list[str]

    @property
    def spare(self) -> Holdings:
        return self.unused - self.last_copies


class Cache:
    """A cache folder, as it is when it is first looked at. Looking changes nothing."""

    def __init__(self, folder: Path, catalog: Catalog | None = None) -> None:
        if folder.exists() and not folder.is_dir():
            raise RerankError(f"{folder}: is not a folder; check --cache-dir")
        self.folder, self._catalog = folder, catalog or Catalog(folder, read_only=True)

    @cached_property
    def parts(self) -> dict[str, list[Path]]:
        """The files of each subfolder, and the catalogue's."""
        parts = {}
        for part in (*_OF_TRACKS, *_OF_DATABASES):
            files = (self.folder / part).glob("??/*" if part == "profiles" else "*")
            parts[part] = sorted(file for file in files if _OURS.fullmatch(file.name))
        return parts | {"catalogue": [self._catalog.path] if self._catalog.path.exists() else []}

    @cached_property
    def databases(self) -> dict[str, DatabaseRow]:
        """The databases that have used it, by the key of their place."""
        return self._catalog.databases()

    @cached_property
    def ownerless_indexes(self) -> list[Path]:
        """The indexes of databases that the catalogue does not know. They count as in use."""
        owned = set(map(self._index_of, self.databases))
        indexes = (file for file in self.parts["indexes"] if file.suffix == ".index")
        return [file for file in indexes if file not in owned]

    def pruning(self) -> Pruning:
        """Work out what a pruning would drop, and what it would ask about."""
        there = {place for place, row in self.databases.items() if row.is_there}
        used, store = self._keys_of(there), ProfileStore(self.folder / "profiles")
        unused_keys = (key for key in map(_key_of, self.parts["profiles"]) if key not in used)
        lost = {
            key: str(stored.origin[0])
            for key in unused_keys
            if (stored := store.read(key)) and not _can_be_made_again(stored)
        }
        # A folder that is not there still answers from the cache, wherever else its files lie.
        folders = {
            place for place in self.databases.keys() - there if self.databases[place].is_audio
        }
        offline = folders | {p for p, row in self.databases.items() if lost.keys() & row.key_set}
        unused = self._unneeded(there, used)
        spare = self._unneeded(there | offline, used | self._keys_of(offline) | lost.keys())
        absent = sorted(str(self.databases[place].location) for place in folders)
        return Pruning(unused, unused - spare, sorted(lost.values()), absent)

    def prune(self, agreed: Holdings | None) -> tuple[int, int, Pruning]:
        """Delete what is spare now, and the last copies that are `agreed` to: with None, all.

        Return the number of files that went, their bytes, and what was found.
        """
        with locks.pruning(self.folder):
            catalog = Catalog(self.folder)
            pruning = Cache(self.folder, catalog).pruning()
            going = (
                pruning.unused
                if agreed is None
                else pruning.unused - (pruning.last_copies - agreed)
            )
            size = size_of(going.files)
            for file in going.files:  # first, since they may be what fills the disk
                file.unlink(missing_ok=True)
            if going:
                indexes = {file.stem for file in going.files if file.suffix == ".index"}
                try:
                    catalog.forget(going.places, going.tracks, indexes)
                except OSError as error:
                    raise unwritable(self.folder, error) from None
        return len(going.files), size, pruning

    def _keys_of(self, places: set[str]) -> set[str]:
        """Return the tracks of these databases, of their own indexes, and of the ownerless ones."""
        listed = {key for place in places for key in self.databases[place].key_set}
        own = (
            file
            for file in self.parts["indexes"]
            if file.suffix == ".index" and file.stem in places
        )
        return listed.union(*map(keys_in, [*own, *self.ownerless_indexes]))

    def _unneeded(self, places: set[str], keys: set[str]) -> Holdings:
        """Return all that neither these databases nor these tracks need."""
        # A database that has moved may still use the index of its old place.
        indexes = [*filter(None, map(self._index_of, places)), *self.ownerless_indexes]
        stems = places | {index.stem for index in indexes}
        files = [f for part in _OF_TRACKS for f in self.parts[part] if _key_of(f) not in keys]
        files += [
            file
            for part in _OF_DATABASES
            for file in self.parts[part]
            if file.name.partition(".")[0] not in stems
        ]
        rows = self.databases.keys() - places, self._catalog.tracks() - keys
        return Holdings(frozenset(files), *map(frozenset, rows))

    def _index_of(self, place: str) -> Path | None:
        return StoredIndex(self._catalog, place, self.databases[place].tracks_key).find()


def size_of(files: Iterable[Path]) -> int:
    """Return the bytes of those of these files that are still there."""
    total = 0
    for file in files:
        with suppress(FileNotFoundError):
            total += os.path.getsize(file)  # noqa: PTH202
    return total


def _key_of(file: Path) -> str:
    """Return a file's track. A profile's key starts with the name of its folder."""
    return (file.parent.name + file.name)[-32:]


def _can_be_made_again(stored: Stored) -> bool:
    """Return whether the very file that it was made from is still there."""
    audio = Path(str(stored.origin[0]))
    try:
        return origin_of(audio) == stored.origin or digest_of(audio) == stored.digest
    except AudioError:
        return False
