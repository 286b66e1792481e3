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
from typing import Protocol, Self

import numpy as np
from numpy.typing import NDArray

from rerank.errors import DatabaseError
from rerank.library.claims import Claim, claim_path, read_claim, write_claim
from rerank.library.curation import MOST_DECODINGS, PROFILES_IN_MEMORY, Curator, Survey
from rerank.library.index import Index, IndexFile, in_memory
from rerank.library.index_building import Entry
from rerank.library.listing import Listing
from rerank.library.locating import AudioFinder, FolderFinder
from rerank.library.places import order_key, tracks_key
from rerank.library.profile_store import ProfileStore, profile_of, track_key
from rerank.library.roll import Roll
from rerank.library.tags import TagStore
from rerank.options import Options, cache_folder
from rerank.profiles import landmarks
from rerank.profiles.peaks import Marks, PeakTable
from rerank.profiles.profile import Kind, Profile
from rerank.runtime.executor import Executor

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


class Catalogue(Protocol):
    """What a library needs to know of a database. One made of a folder also has a `listing`."""

    @property
    def location(self) -> Path | None:
        """The database's file or folder; None for a table that is only in memory."""

    def signatures(self) -> dict[str, int]:
        """For each name, a number that changes when other audio is stored under it."""

    def peaks(self, name: str | None = None) -> PeakTable | None:
        """The tracks' spectral peaks, or at least this one's, if the database can be inverted."""

    def marks(self, name: str) -> Marks | None:
        """One track's peaks, to check its audio against; None if the database cannot say."""


class Library:
    """Safe to share between threads. A `kind` that is not None is the only one that it gives."""

    _last_roll: tuple[Index | None, Roll] = None, Roll({})

    def __init__(
        self,
        catalogue: Catalogue,
        options: Options,
        folder: Path | None = None,
        label: str | None = None,
    ) -> None:
        """Relative names start from `folder`, by default the working directory.

        The `label` is what the user called the database.
        """
        self.label = label
        self.listing: Listing | None = getattr(catalogue, "listing", None)
        database, cache_dir = catalogue.location, cache_folder(options.cache_dir)
        self.signatures = signatures = catalogue.signatures()
        self.kind = _KINDS.get(options.scorer)
        if self.kind == "landmarks" and catalogue.peaks() is None:
            raise DatabaseError(
                f"{database or 'the table'}: keeps too little of its peaks for --scorer landmarks; "
                "use the reference audio"
            )
        bases = [folder or Path.cwd(), *([database.parent] if database else [])]
        finder = AudioFinder(signatures, list(dict.fromkeys(bases)), options.audio_roots)
        if self.listing:
            finder = FolderFinder(signatures, self.listing.root, bases[:1])
        self.store = ProfileStore(cache_dir / "profiles")
        self.tags = TagStore(cache_dir / "tags")
        self._claim_path = database and claim_path(database, cache_dir)
        self._order_key = order_key(signatures)
        claim = read_claim(self._claim_path) if self._claim_path else None
        self._claim = claim if claim and claim.order_key == self._order_key else None
        digest = self._claim.tracks_key if self._claim else tracks_key(signatures)
        self.index_file = IndexFile(cache_dir / "indexes", database, digest)
        files = self.listing.tracks if self.listing else {}
        self.key: Callable[[str], str] = lambda name: (
            files[name].digest if name in files else track_key(name, signatures.get(name))
        )
        self.curator = Curator(finder, self.store, self.key, catalogue.marks)
        self.landmarks: Callable[[str], Profile | None]
        self.landmarks = functools.lru_cache(PROFILES_IN_MEMORY)(self._landmarks)
        self._may_use_index = self.kind != "landmarks"
        self._peaks = catalogue.peaks
        self._last_peaks: PeakTable | None = None
        self._repaired = functools.cache(self._repair)
        self._lock = threading.Lock()

    def stake(self) -> None:
        """Bring the database's claim on the cache up to date."""
        if (database := self.index_file.database) and self._claim_path and not self._claim:
            place, is_audio = Path(os.path.realpath(database)), self.listing is not None
            digest = self.index_file.tracks_digest
            self._claim = Claim(place, is_audio, digest, self._keys(), self._order_key)
            write_claim(self._claim_path, self._claim)

    def only(self, names: Iterable[str], *, indexed: bool = True) -> Self:
        """The same library as if the database held no other track, and perhaps had no index."""
        smaller = copy.copy(self)
        smaller._may_use_index &= indexed
        smaller._last_roll, smaller._claim = Library._last_roll, None
        smaller.signatures = {name: self.signatures[name] for name in names}
        return smaller

    @property
    def members(self) -> list["Library"]:
        """The library of each database."""
        return [self]

    def name_of(self, member: "Library", stored: str) -> str:
        """What a member's track is called here."""
        return stored

    def names_of(self, stored: str, database: str | None = None) -> list[str]:
        """The tracks that are stored under a name, in this database or in any."""
        holders = (each for each in self.members if database in (None, each.label))
        return [self.name_of(each, stored) for each in holders if stored in each.signatures]

    def track(self, name: str) -> Track:
        """Tags come only from a file that is known to be the track, so this decodes nothing."""
        survey = self.curator.survey(name) if self.curator.stored(name) else None
        tags = self.tags.of(
            self.key(name), survey.audio if survey and not survey.is_pending else None
        )
        return Track(name, self.label if name in self.signatures else None, tags)

    def audio(self, name: str) -> Path | None:
        """The track's file, if one is found and passes for it."""
        survey = self._survey(name)
        return None if survey.is_pending else survey.audio

    def reference(self, name: str) -> Reference:
        """Bands if the audio is there or was profiled before, else landmarks, else hashes."""
        if self.kind == "landmarks":
            return Reference(self.landmarks(name))
        survey = self._survey(name)
        if survey.stored and (survey.audio or name in self.signatures):  # else any track's name
            return Reference(survey.stored.profile, survey.complaints)
        is_stored = self.kind is None and name in self.signatures
        profile = (self.landmarks(name) or HASHES_ONLY) if is_stored else None
        fate = "scored from the database alone" if profile else "not scored"
        return Reference(profile, survey.complaints or (_NO_AUDIO.format(fate),))

    @property
    def has_index(self) -> bool:
        return self._may_use_index and self.index_file.find() is not None

    def index(self) -> Index | None:
        """The rescue index. A damaged one is made again from the stored profiles."""
        with self._lock:
            return (self.index_file.read() or self._repaired()) if self.has_index else None

    def indexed(self, index: Index | None) -> Roll:
        """The number in that index of each track that it holds."""
        last, roll = self._last_roll
        if index is not last:
            roll = Roll(self._numbers_in(index) if index else {})
            self._last_roll = index, roll
        return roll

    def _numbers_in(self, index: Index) -> dict[str, int]:
        numbers = index.numbers(self._keys())
        pairs = zip(self.signatures, numbers.tolist(), strict=True)
        return dict(itertools.compress(pairs, (numbers >= 0).tolist()))

    def _keys(self) -> NDArray[np.bytes_]:
        if self._claim:
            return self._claim.key_bytes
        return np.array([*map(self.key, self.signatures)], "S32")

    def _survey(self, name: str) -> Survey:
        """After decoding whichever files have yet to be vetted."""
        survey = self.curator.survey(name)
        for _ in range(MOST_DECODINGS):
            if not (survey.audio and survey.is_pending):
                break
            _log.debug("profiling the shortlisted tracks; each needs this only once")
            self.curator.admit(name, survey.audio, profile_of(survey.audio), must_save=False)
            survey = self.curator.survey(name)
        return survey

    def _repair(self) -> Index | None:
        entries = [
            Entry(key, stored.checksum, stored.profile.frames)
            for key in map(self.key, self.signatures)
            if (stored := self.store.read(key))
        ]
        if not entries:
            return None
        with suppress(OSError):
            self.index_file.update(self.store, entries, Executor(1))
            return self.index_file.read()
        return in_memory(self.store, entries)

    def _landmarks(self, name: str) -> Profile | None:
        table = self._last_peaks
        if table is None or name not in table.numbers:
            table = self._last_peaks = self._peaks(name)
        if table is None or name not in table.numbers:
            return None
        return landmarks.reference_profile(table, table.numbers[name])
