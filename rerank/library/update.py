"""The work of `rerank index`: profile what is new or changed, then bring the index up to date."""

from dataclasses import dataclass
from pathlib import Path

from rerank.library.curation import MOST_DECODINGS
from rerank.library.index import Entry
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
    entries: list[Entry] = []
    problems = library.listing.problems if library.listing else {}
    notices: list[str] = []
    try:
        library.store.tidy()
        profiled = _profile_new_audio(library, executor)
        profiled |= library.listing.decoded if library.listing else set()
        for name in library.signatures:
            survey = library.curator.survey(name)
            if stored := survey.stored:
                entries.append(Entry(library.key(name), stored.checksum, stored.profile.frames))
                notices += survey.complaints
                library.tags.of(library.key(name), survey.audio)
            else:
                absent = f"{name}: its audio was not found; name its folder with --audio-root"
                problems[name] = next(iter(survey.complaints), absent)
        if entries:
            library.index_file.update(library.store, entries)
    except OSError as error:
        raise unwritable(library.store.folder.parent, error) from None
    hours = sum(entry.frames for entry in entries) * FRAME_S / 3600
    return IndexSummary(len(entries), len(profiled), hours, problems, tuple(notices))


def _profile_new_audio(library: Library, executor: Executor) -> set[str]:
    """The tracks that got a new profile. One whose file is refused tries its next afterwards."""
    curator, names, profiled = library.curator, list(library.signatures), set()
    curator.forget()
    for _ in range(MOST_DECODINGS):
        surveys = zip(names, map(curator.survey, names), strict=True)
        pending: dict[str, Path] = {n: s.audio for n, s in surveys if s.audio and s.is_pending}
        if not (names := list(pending)):
            break
        outcomes = executor.map(profile_of, pending.values(), "profiling tracks")
        for name, outcome in zip(names, outcomes, strict=True):
            if curator.admit(name, pending[name], outcome, must_save=True):
                profiled.add(name)
    return profiled
