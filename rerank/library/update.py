"""The work of `rerank index`: profile what is new or changed, then bring the index up to date."""

from dataclasses import dataclass
from pathlib import Path

from rerank.errors import AudioError, RerankError
from rerank.library.index import Entry
from rerank.library.profile_store import Stored, origin_of, profile_of
from rerank.library.references import Library
from rerank.profiles.spectra import FRAME_S
from rerank.runtime.executor import Executor


@dataclass(frozen=True)
class IndexSummary:
    """`tracks` are in the index, `profiled` of them newly. `problems` says why others are not."""

    tracks: int
    profiled: int
    hours: float
    problems: dict[str, str]


def build_index(library: Library, executor: Executor) -> IndexSummary:
    """Each profile is saved as it arrives, so an interrupted run loses almost nothing."""
    entries: dict[str, Entry] = {}
    problems: dict[str, str] = {}
    pending: dict[str, Path] = {}

    def enter(name: str, stored: Stored) -> None:
        entries[name] = Entry(library.key(name), stored.checksum, stored.profile.frames)

    for name in library.signatures:
        stored = library.store.read(library.key(name))
        problem = f"{name}: its audio was not found; name its folder with --audio-root"
        try:
            audio = library.audio(name, stored)
            if audio and (stored is None or stored.origin != origin_of(audio)):
                pending[name] = audio
                continue
        except AudioError as error:
            problem = str(error)
        if stored:
            enter(name, stored)
        else:
            problems[name] = problem

    unchanged = len(entries)
    try:
        library.store.tidy()
        outcomes = executor.map(_profile_or_problem, pending.values(), "profiling tracks")
        for name, outcome in zip(pending, outcomes, strict=True):
            if isinstance(outcome, str):
                problems[name] = outcome
            else:
                library.store.write(library.key(name), outcome)
                enter(name, outcome)
        if entries:
            ordered = [entries[name] for name in library.signatures if name in entries]
            library.index_file.update(library.store, ordered)
    except OSError as error:
        raise RerankError(
            f"{library.store.folder.parent}: cannot be written ({error.strerror}); "
            "make room or choose another --cache-dir, and run again"
        ) from None
    library.stored.cache_clear()
    hours = sum(entry.frames for entry in entries.values()) * FRAME_S / 3600
    return IndexSummary(len(entries), len(entries) - unchanged, hours, problems)


def _profile_or_problem(audio: Path) -> Stored | str:
    try:
        return profile_of(audio)
    except AudioError as error:
        return str(error)
