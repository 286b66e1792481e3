"""A database's tracks as profiles: from the cache, from their audio, or from stored landmarks."""

import copy
import functools
import itertools
import logging
import os
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from rerank.adapters.protocol import Database
from rerank.errors import DatabaseError
from rerank.index.build import Entry
from rerank.index.manifest import Index, in_memory
from rerank.library.catalog import Catalog
from rerank.library.catalog_rows import DatabaseRow
from rerank.library.id_map import IdMap
from rerank.library.listing import Listing
from rerank.library.paths import AudioFinder, FolderFinder
from rerank.library.profile_store import ProfileStore, profile_of, track_key
from rerank.library.resolver import MAX_DECODINGS, PROFILES_IN_MEMORY, Resolution, Resolver
from rerank.library.stored_index import StoredIndex
from rerank.library.tags import tags_of
from rerank.options import Options
from rerank.profiles import landmarks
from rerank.profiles.peaks import PeakTable
from rerank.profiles.profile import Kind, Profile
from rerank.runtime.digests import order_key, place_key, tracks_key
from rerank.runtime.executor import Executor
from rerank.storage import cache_folder

_KINDS: dict[str | None, Kind] = {"bands": "bands", "paper": "bands", "landmarks": "landmarks"}
_NO_AUDIO = "some tracks' audio was not found, so they are {}; name its folder with --audio-root"
HASHES_ONLY = Profile.of_counts("hashes", np.empty(0, int), np.empty(0, int))

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Reference:
    """A track's best profile, if it has one, and why that is not as good as it could be."""

    profile: Profile | None
    notices: tuple[str, ...] = ()


@dataclass(frozen=True)
class Track:
    """A track as users know it."""

    name: str
    database: str | None
    tags: dict[str, str]


class Library:
    """The tracks of one database. Safe to share between threads.

    `signatures` has an entry for each track's name. A `kind` that is not None is the only kind of
    profile that it gives.
    """

    _last_id_map: tuple[Index | None, IdMap] = None, IdMap({})

    def __init__(
        self,
        database: Database,
        options: Options,
        folder: Path | None = None,
        label: str | None = None,
    ) -> None:
        """Relative names start from `folder`, by default the working directory.

        The `label` is what the user called the database.
        """
        self.label, self._database = label, database
        self.listing: Listing | None = getattr(database, "listing", None)
        location, cache_dir = database.location, cache_folder(options.cache_dir)
        self.signatures = signatures = database.signatures()
        self.kind = _KINDS.get(options.scorer)
        if self.kind == "landmarks" and database.peaks() is None:
            raise DatabaseError(
                f"{location or 'the table'}: keeps too little of its peaks for --scorer landmarks; "
                "use the reference audio"
            )
        bases = [folder or Path.cwd(), *([location.parent] if location else [])]
        finder = AudioFinder(signatures, list(dict.fromkeys(bases)), options.audio_roots)
        if self.listing:
            finder = FolderFinder(signatures, self.listing.root, bases[:1])
        self.store, self.catalog = ProfileStore(cache_dir / "profiles"), Catalog(cache_dir)
        self._order_key = order_key(signatures)
        place = place_key(location) if location else None
        row = self.catalog.database(place) if place else None
        self._row = row if row and row.order_key == self._order_key else None
        self._tracks_key = self._row.tracks_key if self._row else tracks_key(signatures)
        self.stored_index = StoredIndex(self.catalog, place, self._tracks_key)
        files = self.listing.tracks if self.listing else {}
        self.key: Callable[[str], str] = lambda name: (
            files[name].digest if name in files else track_key(name, signatures.get(name))
        )
        """From a track's name to the key of its profile."""
        self.resolver = Resolver(finder, self.store, self.catalog, self.key, database.marks)
        self._landmarks = functools.lru_cache(PROFILES_IN_MEMORY)(self._landmarks_of)
        self._may_use_index = self.kind != "landmarks"
        self._just_found: dict[str, Path | None] = {}  # spares `track` a second look at the disk
        self._last_peaks: PeakTable | None = None
        self._rebuilt = functools.cache(self._rebuild)
        self._lock = threading.Lock()

    def register(self) -> None:
        """Tell the catalogue, if it can be written, which tracks a database holds."""
        location = self._database.location
        if location and not self.listing and not self._row:
            place = Path(os.path.realpath(location))
            self._row = DatabaseRow(place, False, self._tracks_key, self._order_key, self._keys())
            with suppress(OSError):
                self.catalog.save_database(place_key(location), self._row)

    def only(self, names: Iterable[str], *, indexed: bool = True) -> Self:
        """Return the same library as if it held no other track, and perhaps had no index."""
        smaller = copy.copy(self)
        smaller._may_use_index &= indexed
        smaller._last_id_map, smaller._row = Library._last_id_map, None
        smaller.signatures = {name: self.signatures[name] for name in names}
        return smaller

    @property
    def members(self) -> list["Library"]:
        """The library of each database."""
        return [self]

    def name_of(self, member: "Library", stored: str) -> str:
        """Return what a member's track is called here."""
        return stored

    def names_of(self, stored: str, database: str | None = None) -> list[str]:
        """Return the tracks that are stored under a name, in this database or in any."""
        holders = (each for each in self.members if database in (None, each.label))
        return [self.name_of(each, stored) for each in holders if stored in each.signatures]

    def track(self, name: str) -> Track:
        """Return a track with its tags. They come only from a file that has passed for it."""
        audio = self._just_found.pop(name, None)
        if audio is None and self.resolver.stored(name):
            found = self.resolver.resolve(name)
            audio = None if found.is_pending else found.audio
        tags = tags_of(self.catalog, self.key(name), audio)
        return Track(name, self.label if name in self.signatures else None, tags)

    def audio(self, name: str) -> Path | None:
        """Return the track's file, if one is found and passes for it."""
        found = self._resolved(name)
        return None if found.is_pending else found.audio

    def reference(self, name: str) -> Reference:
        """Return bands if the audio is there or was profiled, else landmarks, else hashes."""
        if self.kind == "landmarks":
            return Reference(self.landmarks(name))
        found = self._resolved(name)
        # A cached profile alone does not show that this database holds the name.
        if found.stored and (found.audio or name in self.signatures):
            return Reference(found.stored.profile, found.complaints)
        is_stored = self.kind is None and name in self.signatures
        profile = (self.landmarks(name) or HASHES_ONLY) if is_stored else None
        fate = "scored from the database alone" if profile else "not scored"
        return Reference(profile, found.complaints or (_NO_AUDIO.format(fate),))

    def cached_profile(self, name: str) -> Profile | None:
        """Return the band profile that the cache holds now, without looking for the audio."""
        stored = self.resolver.stored(name)
        return stored.profile if stored else None

    def landmarks(self, name: str) -> Profile | None:
        """Return the profile of the track's stored peaks, if the database keeps any."""
        return self._landmarks(name)

    @property
    def has_index(self) -> bool:
        return self._may_use_index and self.stored_index.find() is not None

    def index(self) -> Index | None:
        """Return the index. One that is damaged or of version 1 is rebuilt from the profiles."""
        with self._lock:
            return (self.stored_index.read() or self._rebuilt()) if self.has_index else None

    def indexed(self, index: Index | None) -> IdMap:
        """Return the number in that index of each track that it holds."""
        last, id_map = self._last_id_map
        if index is not last:
            id_map = IdMap(self._numbers_in(index) if index else {})
            self._last_id_map = index, id_map
        return id_map

    def _numbers_in(self, index: Index) -> dict[str, int]:
        numbers = index.numbers(self._keys())
        pairs = zip(self.signatures, numbers.tolist(), strict=True)
        return dict(itertools.compress(pairs, (numbers >= 0).tolist()))

    def _keys(self) -> NDArray[np.bytes_]:
        return self._row.keys if self._row else np.array([*map(self.key, self.signatures)], "S32")

    def _resolved(self, name: str) -> Resolution:
        """Resolve a track, decoding whichever of its files have yet to be checked."""
        found = self.resolver.resolve(name)
        for _ in range(MAX_DECODINGS):
            if not (found.audio and found.is_pending):
                break
            _log.debug("profiling the shortlisted tracks; each needs this only once")
            self.resolver.admit(name, found.audio, profile_of(found.audio), must_save=False)
            found = self.resolver.resolve(name)
        self._just_found[name] = None if found.is_pending else found.audio
        return found

    def _rebuild(self) -> Index | None:
        _log.debug("building the index again from the stored profiles; this is needed only once")
        entries = [
            Entry(key, stored.checksum, stored.profile.frames)
            for key in map(self.key, self.signatures)
            if (stored := self.store.read(key))
        ]
        if not entries:
            return None
        with suppress(OSError):
            self.stored_index.update(self.store, entries, Executor(1))
        return self.stored_index.read() or in_memory(self.store.profile, entries)

    def _landmarks_of(self, name: str) -> Profile | None:
        table = self._last_peaks
        if table is None or name not in table.numbers:
            table = self._last_peaks = self._database.peaks(name)
        if table is None or name not in table.numbers:
            return None
        return landmarks.reference_profile(table, table.numbers[name])
