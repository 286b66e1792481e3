"""Keep the cache in step with a folder of music, or a single file, that serves as a database.

Everything about a track is filed under the digest of its bytes. So a file that is renamed, moved
or copied is not decoded again, and nor is one that an interrupted run had finished. Nothing is
deleted here: what a removed file leaves behind stays until the cache is pruned.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import numpy as np
from numpy.typing import NDArray

from rerank.audio import Samples, read_audio
from rerank.errors import AudioError, DatabaseError
from rerank.library.index import IndexFile
from rerank.library.index_building import Entry
from rerank.library.listing import (
    Held,
    Listing,
    Refused,
    Stamp,
    is_out_of_reach,
    listing_path,
    stamps_at,
)
from rerank.library.places import tracks_key
from rerank.library.profile_store import ProfileStore, Stored, digest_of, origin_of, unwritable
from rerank.library.tags import TagStore
from rerank.options import Options
from rerank.profiles import bands
from rerank.profiles.spectra import RATE_HZ
from rerank.runtime.executor import Executor
from rerank.runtime.records import Format, read_record, remove_abandoned, write_record

_HASHES = Format("track hashes", 1)

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Intake:
    """Turns a file into a track of the cache. `analyse` gives the hashes of audio at `RATE_HZ`."""

    cache_dir: Path
    analyse: Callable[[Samples], NDArray[np.int32]]

    @property
    def store(self) -> ProfileStore:
        return ProfileStore(self.cache_dir / "profiles")

    def hashes(self, digest: str) -> NDArray[np.int32] | None:
        """None if they are missing or damaged."""
        record = read_record(self.cache_dir / "fingerprints" / digest, _HASHES)
        return record.arrays["hashes"] if record else None

    def take(self, file: Path) -> tuple[Held | Refused, bool]:
        """What the file is, and whether it was decoded. Raises OSError if the cache is full."""
        try:
            origin, digest = origin_of(file), digest_of(file)
        except AudioError as error:
            return Refused(None, str(error)), False
        before = cast(Stamp, origin[1:])
        stored = self.store.read(digest) if self.hashes(digest) is not None else None
        if is_new := stored is None:
            samples = _samples_of(file)
            if not _is_still(file, origin):  # what was read may be only a part of it
                return Refused(None, f"{file}: changed or went away while it was read"), False
            if isinstance(samples, str):
                return Refused(before, samples), False
            stored = Stored(bands.reference_profile([samples]), origin, digest, is_vetted=True)
            self.store.write(digest, stored)
            hashes = {"hashes": self.analyse(samples)}
            write_record(self.cache_dir / "fingerprints" / digest, _HASHES, {}, hashes)
        assert stored is not None
        TagStore(self.cache_dir / "tags").of(digest, file)
        return Held(before, digest, stored.checksum, stored.profile.frames), is_new


def follow(location: Path, intake: Intake, options: Options) -> Listing:
    """The listing of what is there now, with every track's hashes, profile and index in the cache.

    A place that has gone, or is empty as the mount point of an unplugged disk is, keeps its tracks.
    """
    place, cache_dir = location.absolute(), intake.cache_dir
    skipped: list[str] = []
    known, stamps = Listing.read(place, cache_dir), stamps_at(place, skipped.append)
    if not stamps:
        if not (known and known.tracks):
            raise DatabaseError(f"{location}: holds no audio files; name a folder of music")
        _log.warning(
            "%s: its audio is not there, so the tracks that it last held are used", location
        )
        return known
    gone = known.files.keys() - stamps.keys() if known else ()
    if not (
        known
        and not _changed(known, stamps)
        and all(is_out_of_reach(known.root, name) for name in gone)
        and (not known.tracks or _index_file(known, cache_dir).find())
    ):
        for notice in skipped:  # only when the folder has changed, or every query would repeat it
            _log.warning("%s", notice)
        try:
            known = _updated(location, stamps, intake, options)
        except OSError as error:
            raise unwritable(cache_dir, error) from None
    if not known.tracks:
        problem = next(iter(known.problems.values()))
        raise DatabaseError(f"{location}: holds no audio that can be read; {problem}")
    return known


def _updated(location: Path, stamps: dict[str, Stamp], intake: Intake, options: Options) -> Listing:
    from filelock import FileLock

    place, cache_dir = location.absolute(), intake.cache_dir
    lock = listing_path(place, cache_dir).with_suffix(".lock")
    lock.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(lock):  # another process may be at the same work, and is then waited for
        remove_abandoned(lock.parent)
        blank = Listing(place, not place.is_dir(), {})
        old = Listing.read(place, cache_dir) or blank
        names = _changed(old, stamps)
        if len(names) > 1:
            _log.debug("profiling %s new or changed files of %s", f"{len(names):,}", location)
        paths = [blank.root / name for name in names]
        with _executor(options) as executor:
            outcomes = executor.map(intake.take, paths, "profiling tracks")
            taken = dict(zip(names, outcomes, strict=True))
        files = {n: f for n, f in old.files.items() if n in stamps or is_out_of_reach(old.root, n)}
        files |= {name: file for name, (file, _) in taken.items()}
        decoded = frozenset(name for name, (_, is_new) in taken.items() if is_new)
        new = Listing(place, blank.is_one_file, dict(sorted(files.items())), decoded)
        index_file = _index_file(new, cache_dir)
        if new.tracks and (new.signatures != old.signatures or not index_file.find()):
            entries = [Entry(t.digest, t.checksum, t.frames) for t in new.tracks.values()]
            with _executor(options) as executor:
                index_file.update(intake.store, entries, executor)
        new.write(cache_dir)  # last, so that a listing never promises what is not there
    if new.tracks and (refused := sorted(new.problems.items() - old.problems.items())):
        others = f" (and {len(refused) - 1:,} more, which `rerank index` lists)"
        _log.warning("left out: %s%s", refused[0][1], others * (len(refused) > 1))
    return new


def _executor(options: Options) -> Executor:
    """On threads, since a program that merely opens a database cannot expect processes."""
    return Executor(options.jobs, options.scheduler, progress=options.progress, threads=True)


def _changed(known: Listing, stamps: dict[str, Stamp]) -> list[str]:
    files = known.files
    return [name for name, now in stamps.items() if name not in files or files[name].stamp != now]


def _index_file(listing: Listing, cache_dir: Path) -> IndexFile:
    return IndexFile(cache_dir / "indexes", listing.location, tracks_key(listing.signatures))


def _samples_of(file: Path) -> Samples | str:
    """Or what is wrong with the audio."""
    try:
        return read_audio(file, RATE_HZ)
    except AudioError as error:
        return str(error)


def _is_still(file: Path, origin: list[object]) -> bool:
    try:
        return origin_of(file) == origin
    except AudioError:
        return False
