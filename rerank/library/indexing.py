"""The work of `rerank index`: profile what is new or changed, then bring the index up to date."""

from dataclasses import dataclass
from pathlib import Path

from rerank.index.build import Entry
from rerank.library.arrays import ArrayLibrary
from rerank.library.catalog_rows import Fact, Topic
from rerank.library.library import Library
from rerank.library.profile_store import profile_of, unwritable
from rerank.library.resolver import MAX_DECODINGS
from rerank.library.tags import tags_of
from rerank.profiles.spectra import FRAME_S
from rerank.runtime.executor import Executor


@dataclass(frozen=True)
class IndexSummary:
    """`tracks` are in the index, `profiled` of them newly. `problems` says why others are not.

    `notices` name the files that were left out although their tracks are in.
    """

    tracks: int
    profiled: int
    hours: float
    problems: dict[str, str]
    notices: tuple[str, ...] = ()


def build_index(library: Library, executor: Executor) -> IndexSummary:
    """Index each database. Profiles are saved as they come, so an interrupted run loses little."""
    parts = {member: _build_one(member, executor) for member in library.members}
    return IndexSummary(
        sum(part.tracks for part in parts.values()),
        sum(part.profiled for part in parts.values()),
        sum(part.hours for part in parts.values()),
        {
            library.name_of(member, name): problem
            for member, part in parts.items()
            for name, problem in part.problems.items()
        },
        tuple(notice for part in parts.values() for notice in part.notices),
    )


def _build_one(library: Library, executor: Executor) -> IndexSummary:
    names = library.signatures
    if isinstance(library, ArrayLibrary):
        frames = index.frames if (index := library.index()) else 0
        return IndexSummary(len(names), 0, frames * FRAME_S / 3600, {})
    try:
        library.store.tidy()
        library.resolver.forget_failures()
        inventory = _Inventory(library)
        with library.catalog.batch():
            profiled = inventory.complete(executor)
        if entries := [inventory.entries[name] for name in names if name in inventory.entries]:
            library.stored_index.update(library.store, entries, executor)
    except OSError as error:
        raise unwritable(library.store.folder.parent, error) from None
    problems = {name: inventory.problems[name] for name in names if name in inventory.problems}
    if library.listing:
        profiled, problems = profiled | library.listing.decoded, library.listing.problems | problems
    hours = sum(entry.frames for entry in entries) * FRAME_S / 3600
    notices = (notice for name in names for notice in inventory.notices.get(name, ()))
    return IndexSummary(len(entries), len(profiled), hours, problems, tuple(notices))


class _Inventory:
    """What one database has to index: for each track an entry, or else a problem.

    A track that was in order last time is not read again while its profile and audio are the same.
    """

    def __init__(self, library: Library) -> None:
        self._library, self._resolver = library, library.resolver
        self._indexed = library.catalog.facts("indexed")
        self.entries: dict[str, Entry] = {}
        self.problems: dict[str, str] = {}
        self.notices: dict[str, tuple[str, ...]] = {}

    def complete(self, executor: Executor) -> set[str]:
        """Enter every track, and return those that got a new profile.

        One whose file is refused tries its next in the next round.
        """
        names, profiled = list(self._library.signatures), set()
        for rounds_left in reversed(range(MAX_DECODINGS + 1)):
            files = (self._enter(name, may_decode=rounds_left > 0) for name in names)
            pending = {name: file for name, file in zip(names, files, strict=True) if file}
            if not (names := list(pending)):
                break
            outcomes = executor.map(profile_of, pending.values(), "profiling tracks")
            for name, outcome in zip(names, outcomes, strict=True):
                if self._resolver.admit(name, pending[name], outcome, must_save=True):
                    profiled.add(name)
        return profiled

    def _enter(self, name: str, *, may_decode: bool) -> Path | None:
        """Enter a track, or else return the file that must be decoded first."""
        key, (stamp, likeliest) = self._library.key(name), self._resolver.stamp(name)
        if (fact := self._indexed.get(key)) and fact.holds(lambda: stamp):
            self.entries[name] = Entry(key, *fact.value)
            return None
        found, catalog = self._resolver.resolve(name, renews=True), self._library.catalog
        if found.is_pending and may_decode:
            return found.audio
        if stored := found.stored:
            self.entries[name] = entry = Entry(key, stored.checksum, stored.profile.frames)
            tags_of(catalog, key, found.audio)  # for when the audio is offline
            if found.complaints:
                self.notices[name] = found.complaints
            elif stored.is_vetted and found.audio == likeliest and not found.is_pending:
                catalog.record(Topic(key, "indexed"), Fact(stamp, entry[1:]))
        else:
            absent = f"{name}: its audio was not found; name its folder with --audio-root"
            self.problems[name] = next(iter(found.complaints), absent)
        return None
