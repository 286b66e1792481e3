"""Keep the cache in step with a folder of music, or a single file, that serves as a database.

Nothing is deleted here: what a removed file leaves behind stays until the cache is pruned.
"""

import logging
from dataclasses import replace
from pathlib import Path

from rerank.errors import DatabaseError
from rerank.library.absences import absences, identities
from rerank.library.index import IndexFile
from rerank.library.index_building import Entry
from rerank.library.intake import Intake
from rerank.library.listing import Held, Listing, Stamp, stamps_at
from rerank.library.locks import updating
from rerank.library.places import tracks_key
from rerank.library.profile_store import PROFILE_VERSION, unwritable
from rerank.options import Options
from rerank.runtime.executor import Executor

_log = logging.getLogger(__name__)


def follow(location: Path, intake: Intake, options: Options) -> Listing:
    """The listing of what is there now, with every track's hashes, profile and index in the cache.

    A place that has gone, or is empty as the mount point of an unplugged disk is, keeps its tracks.
    """
    place, cache_dir = location.absolute(), intake.cache_dir
    skipped: list[str] = []
    stamps = stamps_at(place, skipped.append)
    known = _last_listing(place, cache_dir)
    if not stamps:
        if not known.tracks:
            raise DatabaseError(f"{location}: holds no audio files; name a folder of music")
        _log.warning(
            "%s: its audio is not there, so the tracks that it last held are used", location
        )
        return known
    absent = absences(known, stamps)
    for notice in absent.notices:
        _log.warning("%s", notice)
    is_current = known.files.keys() == stamps.keys() | absent.out_of_reach
    is_indexed = not known.tracks or _index_file(known, cache_dir).find()
    if not is_current or not is_indexed or _to_read(known, stamps, intake):
        for notice in skipped:  # only when the folder has changed, or every query would repeat it
            _log.warning("%s", notice)
        try:
            known = _updated(location, stamps, intake, options)
        except OSError:  # a full or read-only cache will do, unless there is new sound to store
            try:
                known = _next(known, stamps, replace(intake, renews=False), options)
            except OSError as error:
                raise unwritable(cache_dir, error) from None
    if not known.tracks:
        problem = next(iter(known.problems.values()))
        raise DatabaseError(f"{location}: holds no audio that can be read; {problem}")
    return known


def _last_listing(place: Path, cache_dir: Path) -> Listing:
    """Return the stored listing, or an empty one for a place that has none."""
    return Listing.read(place, cache_dir) or Listing(place, not place.is_dir(), {})


def _updated(location: Path, stamps: dict[str, Stamp], intake: Intake, options: Options) -> Listing:
    """Return the new listing, after storing it and its index."""
    place, cache_dir = location.absolute(), intake.cache_dir
    with updating(place, cache_dir):
        old = _last_listing(place, cache_dir)
        if len(names := _to_read(old, stamps, intake)) > 1:
            _log.debug("profiling %s new or changed files of %s", f"{len(names):,}", location)
        new = _next(old, stamps, intake, options)
        index_file, entries = _index_file(new, cache_dir), _entries(new)
        is_same = new.signatures == old.signatures and entries == _entries(old)
        if new.tracks and not (is_same and index_file.find()):
            with _executor(options) as executor:
                index_file.update(intake.store, entries, executor)
        new.write(cache_dir)  # last, so that a listing never promises what is not there
    return new


def _next(old: Listing, stamps: dict[str, Stamp], intake: Intake, options: Options) -> Listing:
    """Return the listing that follows `old`, after taking in the new and changed files."""
    now = replace(old, is_one_file=not old.location.is_dir())
    names = _to_read(old, stamps, intake)
    tasks = [(now.root / name, old.tracks.get(name)) for name in names]
    with _executor(options) as executor:
        taken = dict(zip(names, executor.map(intake.take, tasks, "profiling tracks"), strict=True))
    kept = absences(old, stamps).out_of_reach
    files = {name: file for name, file in old.files.items() if name in stamps or name in kept}
    files |= {name: file for name, (file, _) in taken.items()}
    new = replace(
        now,
        files=dict(sorted(files.items())),
        folders=identities(now, stamps, kept),
        decoded=frozenset(name for name, (_, is_new) in taken.items() if is_new),
    )
    if new.tracks and (refused := sorted(new.problems.items() - old.problems.items())):
        others = f" (and {len(refused) - 1:,} more, which `rerank index` lists)"
        _log.warning("left out: %s%s", refused[0][1], others * (len(refused) > 1))
    return new


def _to_read(known: Listing, stamps: dict[str, Stamp], intake: Intake) -> list[str]:
    """Return the files that are new or changed, or that only an earlier release has read."""

    def is_settled(name: str) -> bool:
        file = known.files.get(name)
        is_outdated = isinstance(file, Held) and file.version < PROFILE_VERSION and intake.renews
        return file is not None and file.stamp == stamps[name] and not is_outdated

    return [name for name in stamps if not is_settled(name)]


def _entries(listing: Listing) -> list[Entry]:
    return [Entry(each.digest, each.checksum, each.frames) for each in listing.tracks.values()]


def _executor(options: Options) -> Executor:
    """On threads, since a program that merely opens a database cannot expect processes."""
    return Executor(options.jobs, options.scheduler, progress=options.progress, threads=True)


def _index_file(listing: Listing, cache_dir: Path) -> IndexFile:
    return IndexFile(cache_dir / "indexes", listing.location, tracks_key(listing.signatures))
