"""Keep the cache in step with a folder of music, or a single file, that serves as a database.

Nothing is deleted here: what a removed file leaves behind stays until the cache is pruned.
"""

import logging
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from rerank.errors import DatabaseError
from rerank.index.build import Entry
from rerank.library.absences import absences, identities
from rerank.library.catalog import Catalog
from rerank.library.catalog_rows import Topic
from rerank.library.ingest import Ingester
from rerank.library.listing import Held, Listing, Stamp, stamps_at
from rerank.library.locks import updating
from rerank.library.profile_store import PROFILE_VERSION, unwritable
from rerank.library.stored_index import StoredIndex
from rerank.options import Options
from rerank.runtime.digests import place_key, tracks_key
from rerank.runtime.executor import Executor

_log = logging.getLogger(__name__)


def sync(location: Path, ingester: Ingester, options: Options) -> Listing:
    """Return the listing of what is there now, with each track's hashes, profile and index cached.

    A place that has gone, or is empty as the mount point of an unplugged disk is, keeps its tracks.
    """
    place, catalog = location.absolute(), Catalog(ingester.cache_dir)
    skipped: list[str] = []
    stamps = stamps_at(place, skipped.append)
    known = _last_listing(place, catalog)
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
    is_indexed = not known.tracks or _index_of(known, catalog).find()
    if not is_current or not is_indexed or _to_read(known, stamps, ingester):
        for notice in skipped:  # only when the folder has changed, or every query would repeat it
            _log.warning("%s", notice)
        try:
            known = _updated(location, stamps, ingester, catalog, options)
        except OSError:  # a full or read-only cache will do, unless there is new sound to store
            try:
                known = _next(known, stamps, replace(ingester, renews=False), catalog, options)
            except OSError as error:
                raise unwritable(ingester.cache_dir, error) from None
    if not known.tracks:
        problem = next(iter(known.problems.values()))
        raise DatabaseError(f"{location}: holds no audio that can be read; {problem}")
    return known


def stored_listing(location: Path, catalog: Catalog) -> Listing | None:
    """Return what a place held when it was last used, if it has been used as a folder of music."""
    row = catalog.database(place_key(location))
    return Listing.of_stored(row.listing, location) if row and row.listing else None


def _last_listing(place: Path, catalog: Catalog) -> Listing:
    return stored_listing(place, catalog) or Listing(place, not place.is_dir(), {})


def _updated(
    location: Path, stamps: dict[str, Stamp], ingester: Ingester, catalog: Catalog, options: Options
) -> Listing:
    """Return the new listing, after storing it and its index."""
    place = location.absolute()
    with updating(place, ingester.cache_dir):
        old = _last_listing(place, catalog)  # another process may have updated it meanwhile
        if len(names := _to_read(old, stamps, ingester)) > 1:
            _log.debug("profiling %s new or changed files of %s", f"{len(names):,}", location)
        new = _next(old, stamps, ingester, catalog, options)
        index, entries = _index_of(new, catalog), _entries(new)
        is_same = new.signatures == old.signatures and entries == _entries(old)
        if new.tracks and not (is_same and index.find()):
            with _executor(options) as executor:
                index.update(ingester.store, entries, executor)
        # Last, so that a listing never promises what is not there.
        catalog.save_database(place_key(place), new.row(Path(os.path.realpath(place))))
    return new


def _next(
    old: Listing, stamps: dict[str, Stamp], ingester: Ingester, catalog: Catalog, options: Options
) -> Listing:
    """Return the listing that follows `old`, after taking in the new and changed files."""
    now = replace(old, is_one_file=not old.location.is_dir())
    names = _to_read(old, stamps, ingester)
    tasks = [(now.root / name, old.tracks.get(name)) for name in names]
    with _executor(options) as executor:
        outcomes = executor.map(ingester.ingest, tasks, "profiling tracks")
        ingested = dict(zip(names, outcomes, strict=True))
    with catalog.batch():
        for file, _, tags in ingested.values():
            if tags and isinstance(file, Held):
                catalog.record(Topic(file.digest, "tags"), tags)
    kept = absences(old, stamps).out_of_reach
    files = {name: file for name, file in old.files.items() if name in stamps or name in kept}
    files |= {name: each.file for name, each in ingested.items()}
    new = replace(
        now,
        files=dict(sorted(files.items())),
        folders=identities(now, stamps, kept),
        decoded=frozenset(name for name, each in ingested.items() if each.is_decoded),
    )
    if new.tracks and (refused := sorted(new.problems.items() - old.problems.items())):
        warn_of_left_out([problem for _, problem in refused])
    return new


def _to_read(known: Listing, stamps: dict[str, Stamp], ingester: Ingester) -> list[str]:
    """Return the files that are new or changed, or that only an earlier release has read."""

    def is_current(name: str) -> bool:
        file = known.files.get(name)
        is_outdated = isinstance(file, Held) and file.version < PROFILE_VERSION and ingester.renews
        return file is not None and file.stamp == stamps[name] and not is_outdated

    return [name for name in stamps if not is_current(name)]


def _entries(listing: Listing) -> list[Entry]:
    return [Entry(each.digest, each.checksum, each.frames) for each in listing.tracks.values()]


def _executor(options: Options) -> Executor:
    """Return one that uses threads, since a program that opens a database expects no processes."""
    return Executor(options.jobs, options.scheduler, progress=options.progress, threads=True)


def _index_of(listing: Listing, catalog: Catalog) -> StoredIndex:
    return StoredIndex(catalog, place_key(listing.location), tracks_key(listing.signatures))


def warn_of_left_out(problems: Sequence[str]) -> None:
    """Log the first of the reasons why tracks are left out, and how many more there are."""
    more = f" (and {len(problems) - 1:,} more, which `rerank index` lists)" if problems[1:] else ""
    _log.warning("left out: %s%s", problems[0], more)
