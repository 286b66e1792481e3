"""A database's tracks as profiles: from the cache, from their audio, or from stored landmarks."""

import copy
import functools
import hashlib
import logging
import threading
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, Self

from rerank.audio import duration_s
from rerank.errors import AudioError, DatabaseError
from rerank.library.index import Entry, Index, IndexFile, updated
from rerank.library.locating import AudioFinder, is_namesake
from rerank.library.profile_store import ProfileStore, Stored, origin_of, profile_of, track_key
from rerank.options import Options, cache_folder
from rerank.profiles import landmarks
from rerank.profiles.peaks import PeakTable
from rerank.profiles.profile import Kind, Profile
from rerank.profiles.spectra import FRAME_S

_PROFILES_IN_MEMORY = 1024  # about 130 MB of ordinary tracks
_SHORTEST_SHARE = 0.9  # of a track: headers of compressed files only estimate a length
_KINDS: dict[str | None, Kind] = {"bands": "bands", "paper": "bands", "landmarks": "landmarks"}
_NO_AUDIO = "some tracks' audio was not found, so they are {}; name its folder with --audio-root"

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Reference:
    """A track's best profile, if it has one, and why that is not as good as it could be."""

    profile: Profile | None
    notice: str | None = None


class Catalogue(Protocol):
    """What a library needs to know of a fingerprinter's database."""

    @property
    def location(self) -> Path | None:
        """The database's file or folder; None for a table that is only in memory."""

    def signatures(self) -> dict[str, int]:
        """For each name, a number that changes when other audio is stored under it."""

    def peaks(self) -> PeakTable | None:
        """The tracks' spectral peaks, if the database can be inverted into them."""


class Library:
    """Safe to share between threads. A `kind` that is not None is the only one that it gives."""

    def __init__(self, catalogue: Catalogue, options: Options, folder: Path | None = None) -> None:
        """Relative names start from `folder`, by default the working directory."""
        database, cache_dir = catalogue.location, cache_folder(options.cache_dir)
        self.signatures = signatures = catalogue.signatures()
        self.kind = _KINDS.get(options.scorer)
        if self.kind == "landmarks" and catalogue.peaks() is None:
            raise DatabaseError(
                f"{database or 'the table'}: keeps too little of its peaks for --scorer landmarks; "
                "use the reference audio"
            )
        bases = [folder or Path.cwd(), *([database.parent] if database else [])]
        self._finder = AudioFinder(signatures, list(dict.fromkeys(bases)), options.audio_roots)
        self.store = ProfileStore(cache_dir / "profiles")
        digest = hashlib.sha256(ascii(sorted(signatures.items())).encode()).hexdigest()[:32]
        self.index_file = IndexFile(cache_dir / "indexes", database, digest)
        self.key = functools.cache(lambda name: track_key(name, signatures.get(name)))

        remembered = functools.lru_cache(_PROFILES_IN_MEMORY)
        self.stored = remembered(lambda name: self.store.read(self.key(name)))
        self.landmarks = remembered(self._landmarks)
        self._profiled = remembered(self._profile)
        self._peaks = functools.cache(lambda: _numbered(catalogue.peaks()))
        self._repaired = functools.cache(self._repair)
        self._lock = threading.Lock()

    def only(self, names: Iterable[str]) -> Self:
        """The same library as if every other track had been removed from the database."""
        smaller = copy.copy(self)
        smaller.signatures = {name: self.signatures[name] for name in names}
        return smaller

    def reference(self, name: str) -> Reference:
        """Bands if the audio is there or was profiled before, and else landmarks."""
        if self.kind == "landmarks":
            return Reference(self.landmarks(name))
        audio, stored, problem = None, self.stored(name), None
        try:
            if audio := self.audio(name, stored):
                origin = origin_of(audio)
                if stored is None or stored.origin != origin:
                    outcome = self._profiled(name, audio, tuple(origin))
                    stored, problem = (
                        (None, outcome) if isinstance(outcome, str) else (outcome, None)
                    )
        except AudioError as error:
            problem = str(error)
        if stored and (audio or name in self.signatures):  # a name alone could be any track's
            return Reference(stored.profile)
        profile = None if self.kind == "bands" else self.landmarks(name)
        fate = "scored from the database's landmarks" if profile else "not scored"
        return Reference(profile, problem or _NO_AUDIO.format(fate))

    def audio(self, name: str, stored: Stored | None) -> Path | None:
        """A track's file. A query that is named after the track must not pass for it."""
        file = self._finder.find(name)
        if file and is_namesake(name, file) and not (stored and stored.origin == origin_of(file)):
            known = stored.profile if stored else self.landmarks(name)
            if known and duration_s(file) < _SHORTEST_SHARE * known.frames * FRAME_S:
                return None
        return file

    @property
    def has_index(self) -> bool:
        return self.kind != "landmarks" and self.index_file.find() is not None

    def index(self) -> Index | None:
        """The rescue index. A damaged one is made again from the stored profiles."""
        with self._lock:
            return (self.index_file.read() or self._repaired()) if self.has_index else None

    def indexed(self, index: Index | None) -> dict[str, int]:
        """The number in that index of each track that it holds."""
        numbers = index.numbers if index else {}
        keys = zip(self.signatures, map(self.key, self.signatures), strict=True) if numbers else ()
        return {name: numbers[key] for name, key in keys if key in numbers}

    def _repair(self) -> Index | None:
        entries = [
            Entry(key, stored.checksum, stored.profile.frames)
            for key in map(self.key, self.signatures)
            if (stored := self.store.read(key))
        ]
        with suppress(OSError):
            return self.index_file.update(self.store, entries) if entries else None
        return updated(None, self.store, entries)

    def _profile(self, name: str, audio: Path, _origin: tuple[object, ...]) -> Stored | str:
        """A new profile, or what is wrong with the audio. Either is remembered by its origin."""
        _log.debug("profiling the shortlisted tracks; each needs this only once")
        try:
            stored = profile_of(audio)
        except AudioError as error:
            return str(error)
        with suppress(OSError):  # a full or read-only cache costs only time
            self.store.write(self.key(name), stored)
            self.stored.cache_clear()
        return stored

    def _landmarks(self, name: str) -> Profile | None:
        table, numbers = self._peaks()
        if table is None or name not in numbers:
            return None
        return landmarks.reference_profile(table, numbers[name])


def _numbered(table: PeakTable | None) -> tuple[PeakTable | None, dict[str, int]]:
    return table, {name: number for number, name in enumerate(table.names if table else [])}
