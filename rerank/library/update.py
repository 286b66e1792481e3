"""The work of `rerank index`: profile what is new or changed, then bring the index up to date."""

from dataclasses import dataclass
from pathlib import Path

from rerank.library.curation import MOST_DECODINGS
from rerank.library.index_building import Entry
from rerank.library.ledger import read_ledger, write_ledger
from rerank.library.profile_store import profile_of, unwritable
from rerank.library.references import Library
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
    """Each profile is saved as it arrives, so an interrupted run loses almost nothing."""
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
    try:
        library.store.tidy()
        library.curator.forget()
        stock = _Stock(library)
        profiled = stock.take(executor)
        if entries := [stock.entries[name] for name in library.signatures if name in stock.entries]:
            library.index_file.update(library.store, entries, executor)
            write_ledger(stock.ledger, stock.settled)
    except OSError as error:
        raise unwritable(library.store.folder.parent, error) from None
    profiled |= library.listing.decoded if library.listing else set()
    hours = sum(entry.frames for entry in entries) * FRAME_S / 3600
    problems = library.listing.problems if library.listing else {}
    problems |= {n: stock.problems[n] for n in library.signatures if n in stock.problems}
    notices = (notice for name in library.signatures for notice in stock.notices.get(name, ()))
    return IndexSummary(len(entries), len(profiled), hours, problems, tuple(notices))


class _Stock:
    """What one database has to index: for each track an entry, or else a problem."""

    def __init__(self, library: Library) -> None:
        self._library, self._curator = library, library.curator
        self.ledger = library.index_file.path.with_suffix(".ledger")
        self.entries: dict[str, Entry] = {}
        self.problems: dict[str, str] = {}
        self.notices: dict[str, tuple[str, ...]] = {}
        self.settled: dict[tuple[str, int], Entry] = {}
        last = library.index_file.find() or self.ledger  # the database may have moved
        self._was_settled = read_ledger(last.with_suffix(".ledger"))

    def take(self, executor: Executor) -> set[str]:
        """The tracks that got a new profile. One whose file is refused then tries its next."""
        names, profiled = list(self._library.signatures), set()
        for left in reversed(range(MOST_DECODINGS + 1)):
            files = (self._look_at(name, may_decode=left > 0) for name in names)
            pending = {name: file for name, file in zip(names, files, strict=True) if file}
            if not (names := list(pending)):
                break
            outcomes = executor.map(profile_of, pending.values(), "profiling tracks")
            for name, outcome in zip(names, outcomes, strict=True):
                if self._curator.admit(name, pending[name], outcome, must_save=True):
                    profiled.add(name)
        return profiled

    def _look_at(self, name: str, *, may_decode: bool) -> Path | None:
        """Enter a track, unless it has a file to be decoded first."""
        key, (state, likeliest) = self._library.key(name), self._curator.state(name)
        if entry := self._was_settled.get((key, state)):
            self.entries[name] = self.settled[key, state] = entry
            return None
        survey = self._curator.survey(name)
        if survey.is_pending and may_decode:
            return survey.audio
        if stored := survey.stored:
            self.entries[name] = entry = Entry(key, stored.checksum, stored.profile.frames)
            self._library.tags.of(key, survey.audio)
            if survey.complaints:
                self.notices[name] = survey.complaints
            elif stored.is_vetted and survey.audio == likeliest and not survey.is_pending:
                self.settled[key, state] = entry
        else:
            absent = f"{name}: its audio was not found; name its folder with --audio-root"
            self.problems[name] = next(iter(survey.complaints), absent)
        return None
