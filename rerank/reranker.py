"""The facade: a fingerprinter, its tracks' profiles and the scorer, wired together."""

import dataclasses
import logging
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, Self

from rerank.adapters.protocol import Hit
from rerank.audio import Source
from rerank.audio.reception import Reception
from rerank.duplicates.results import Group
from rerank.errors import DatabaseError, RerankError
from rerank.library.indexing import IndexSummary, build_index
from rerank.library.presentation import shown, shown_play
from rerank.monitor.recording import Input
from rerank.opening import open_fingerprinter, open_fingerprinters, pipeline_of
from rerank.options import AnyPath, Databases, Options, cache_folder
from rerank.pipeline import Pipeline
from rerank.profiles.profile import Profile
from rerank.results import Play, Result
from rerank.runtime.executor import Executor
from rerank.runtime.threads import available_cores

__all__ = ["Reranker", "open_fingerprinter", "pipeline_of", "portable", "profile_named"]

_log = logging.getLogger(__name__)


class Reranker:
    """Identifies queries against its databases. Safe to share between threads; start with `open`.

    A query is a path, an open binary file, or `(samples, sample_rate)`.
    """

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline

    @classmethod
    def open(cls, db: Databases = None, **options: Any) -> Self:
        """Open a database, a folder of music or an audio file, or a list of them as one.

        The keywords are the command line's flags, with `_` for `-`.
        """
        return cls(pipeline_of(*open_fingerprinters(db, **options)))

    def identify(self, query: Source) -> Result:
        """Return which tracks a query holds, where, and how sure that is.

        Raises a RerankError if the query cannot be read or the fingerprinter fails.
        """
        return shown(self._pipeline.result(query), self._pipeline.library)

    def identify_many(self, queries: Iterable[Source]) -> Iterator[Result]:
        """Yield the results in order. A bad query gets an `error`, and the others go on."""
        if isinstance(queries, str | Path):
            raise RerankError(f"{queries}: queries are a list; put it in brackets, or use identify")
        return (shown(each, self._pipeline.library) for each in self._pipeline.results(queries))

    def rerank(self, query: Source, shortlist: Iterable[AnyPath]) -> Result:
        """Rank these tracks and no others: names in the database, or paths of audio files."""
        if isinstance(shortlist, str | Path):
            raise RerankError(f"{shortlist}: a shortlist is a list of names; put it in brackets")
        library = self._pipeline.library
        given = dict.fromkeys(map(str, shortlist))
        names = [Hit(name, 0) for each in given for name in library.names_of(each) or [each]]
        options = dataclasses.replace(self._pipeline.options, rescue=False, top=max(1, len(names)))
        pipeline = Pipeline(library, options, lambda clips: [names] * len(clips), tops_up=False)
        return shown(pipeline.result(query), library)

    def monitor(
        self,
        source: Source | None = None,
        *,
        url: str | None = None,
        progress: bool = False,
        start: datetime | None = None,
    ) -> Iterator[Play]:
        """Yield each play once it has ended; from a pipe or a `url`, also as soon as it is sure.

        `start` is when a recording began, which gives each play its time of day.
        On Ctrl-C it ends and yields the open plays, and then lets the KeyboardInterrupt through.
        """
        given = Input(source, url, Reception(start.timestamp() if start else None))
        found = self._pipeline.plays(given, progress=progress)
        return (shown_play(play, self._pipeline.library) for play in found)

    def duplicates(self, *, progress: bool = False) -> list[Group]:
        """Return the groups of tracks that share a recording, after updating the index."""
        from rerank.duplicates.grouping import duplicates

        library, options = self._pipeline.library, self._pipeline.options
        if library.kind == "landmarks":
            raise RerankError("duplicates are found from the audio; leave out scorer='landmarks'")
        summary = self.build_index(progress=progress)
        if problem := next(iter(summary.problems.values()), None):
            if not summary.tracks:
                raise DatabaseError(f"no track can be compared; {problem}")
            more = len(summary.problems) - 1
            others = f" (and {more:,} more, which `rerank index` lists)" if more else ""
            _log.warning("left out: %s%s", problem, others)
        return duplicates(
            library, options.config, options.jobs or available_cores(), progress=progress
        )

    def build_index(self, *, progress: bool = False) -> IndexSummary:
        """Do what `rerank index` does, with processes only if `jobs` or `scheduler` was given."""
        options = self._pipeline.options
        with Executor(options.jobs or 1, options.scheduler, progress=progress) as executor:
            return build_index(self._pipeline.library, executor)


def portable(keywords: Mapping[str, Any], options: Options) -> dict[str, Any]:
    """Return the keywords for a worker, which has one core and perhaps another home and folder."""
    places = {"cache_dir": cache_folder(options.cache_dir), "audio_root": (*options.audio_roots,)}
    kept = {name: value for name, value in keywords.items() if name != "progress"}
    return {**kept, **places, "jobs": 1, "scheduler": None}


def profile_named(name: str, db: Databases, keywords: Mapping[str, Any]) -> Profile | None:
    """Return the profile that a track is scored from, for a picture of it."""
    return pipeline_of(*open_fingerprinters(db, **keywords)).library.reference(name).profile
