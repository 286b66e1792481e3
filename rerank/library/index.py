"""The rescue index of a database: where it is kept, and how it follows the database's tracks."""

import functools
import hashlib
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import astuple, dataclass
from functools import cached_property
from pathlib import Path

from rerank.library import neighbours
from rerank.library.neighbours import Neighbours, Voter
from rerank.library.places import place_key
from rerank.library.profile_store import ProfileStore
from rerank.profiles.profile import Profile
from rerank.runtime.records import Format, read_record, remove_abandoned, stamp, write_record

_FORMAT = Format("rescue index", 1)
_ALIAS = Format("rescue index alias", 1)
# The codes are made afresh once the collection has outgrown their training, or is partly gone.
_MOST_GROWTH, _MOST_GONE = 2.0, 0.1
_TRAINING_TRACKS = 2000
_FRAMES_AT_ONCE = 100_000


@dataclass(frozen=True)
class Entry:
    """One track's profile, as it was when it was indexed."""

    key: str
    checksum: int
    frames: int


@dataclass(frozen=True)
class Index:
    """Track `k` of the neighbours is `entries[k]`, or None once it is removed or replaced."""

    entries: list[Entry | None]
    trained_frames: int
    added_frames: int
    neighbours: Voter

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {entry.key: number for number, entry in enumerate(self.entries) if entry}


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
        """Where this database's index is written."""
        nowhere = hashlib.sha256(self.tracks_digest.encode()).hexdigest()[:32]
        return self.folder / f"{place_key(self.database) if self.database else nowhere}.index"

    def find(self) -> Path | None:
        if os.path.exists(self.path):  # noqa: PTH110 (this one is False for a closed folder)
            return self.path
        alias = read_record(self._alias, _ALIAS)
        return self.folder / alias.meta["index"] if alias else None

    def read(self) -> Index | None:
        """None if there is no index, or it is damaged."""
        with suppress(OSError):
            if path := self.find():
                return self._read(path, tuple(stamp(path)))
        return None

    def update(self, store: ProfileStore, entries: list[Entry]) -> Index:
        """Make the index hold exactly these profiles. Raises OSError if it cannot be written."""
        from filelock import FileLock

        self.folder.mkdir(parents=True, exist_ok=True)
        with FileLock(self.path.with_suffix(".lock")):
            remove_abandoned(self.folder)
            found = self.find()
            old = _read.__wrapped__(found, ()) if found else None  # ours alone, to add to
            index = updated(old, store, entries)
            if index is not old or found != self.path:
                meta = {
                    "entries": [entry and astuple(entry) for entry in index.entries],
                    "trained_frames": index.trained_frames,
                    "added_frames": index.added_frames,
                }
                assert isinstance(index.neighbours, Neighbours)
                write_record(self.path, _FORMAT, meta, index.neighbours.to_arrays())
            write_record(self._alias, _ALIAS, {"index": self.path.name}, {})
        return index

    @cached_property
    def _read(self) -> Callable[[Path, tuple[int, ...]], Index | None]:
        """Each keeps its own, or several databases would take turns in the module's one place."""
        return functools.lru_cache(maxsize=1)(_read)

    @property
    def _alias(self) -> Path:
        return self.folder / f"{self.tracks_digest}.alias"


def keys_in(path: Path) -> set[str]:
    """The keys of the profiles that an index file holds. Its codes are not read."""
    record = read_record(path, _FORMAT, unchecked=["codes"])
    return {entry[0] for entry in record.meta["entries"] if entry} if record else set()


def updated(old: Index | None, store: ProfileStore, entries: list[Entry]) -> Index:
    """An index of these entries: `old` itself if it is one, or built on it where that is sound."""
    entries = list(dict.fromkeys(entries))  # a folder may hold the same bytes twice
    frames, wanted = sum(entry.frames for entry in entries), set(entries)
    if old is not None and isinstance(old.neighbours, Neighbours):
        kept = [entry if entry in wanted else None for entry in old.entries]
        known = set(kept)
        new = [entry for entry in entries if entry not in known]
        if not new and kept == old.entries:
            return old
        added_frames = old.added_frames + sum(entry.frames for entry in new)
        if (
            frames <= _MOST_GROWTH * old.trained_frames
            and frames >= (1 - _MOST_GONE) * added_frames
        ):
            _add(old.neighbours, _profiles(store, new, len(kept)))
            return Index([*kept, *new], old.trained_frames, added_frames, old.neighbours)
    fresh = _trained(store, entries, frames // neighbours.STRIDE)
    _add(fresh, _profiles(store, entries, 0))
    return Index(list(entries), frames, frames, fresh)


def _trained(store: ProfileStore, entries: list[Entry], patches: int) -> Neighbours:
    chosen = entries[:: len(entries) // _TRAINING_TRACKS + 1]
    available = sum(entry.frames for entry in chosen) // neighbours.STRIDE
    stride = neighbours.STRIDE * max(1, available // neighbours.training_size(patches))
    profiles = (profile for _, profile in _profiles(store, chosen, 0))
    return Neighbours.trained(
        [neighbours.reference_patches(profile, stride=stride) for profile in profiles], patches
    )


def _add(target: Neighbours, profiles: Iterable[tuple[int, Profile]]) -> None:
    batch: dict[int, Profile] = {}
    for number, profile in profiles:
        batch[number] = profile
        if sum(each.frames for each in batch.values()) >= _FRAMES_AT_ONCE:
            target.add(batch)
            batch = {}
    if batch:
        target.add(batch)


def _profiles(
    store: ProfileStore, entries: list[Entry], first: int
) -> Iterator[tuple[int, Profile]]:
    for number, entry in enumerate(entries, first):
        if stored := store.read(entry.key):
            yield number, stored.profile


@functools.lru_cache(maxsize=1)
def _read(path: Path, _stamp: tuple[int, ...]) -> Index | None:
    record = read_record(path, _FORMAT)
    if record is None:
        return None
    meta = record.meta
    entries = [entry and Entry(*entry) for entry in meta["entries"]]
    codes = Neighbours.from_arrays(record.arrays)
    return Index(entries, meta["trained_frames"], meta["added_frames"], codes)
