"""The facade: a fingerprinter, its tracks' profiles and the scorer, wired together."""

import dataclasses
import itertools
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, Self

from rerank.adapters.protocol import Hit
from rerank.audio import Source
from rerank.audio.sources import Recording
from rerank.duplicates.results import Group
from rerank.errors import DatabaseError, RerankError
from rerank.library.arrays import ArrayLibrary
from rerank.library.indexing import IndexSummary, build_index
from rerank.library.joined import JoinedLibrary
from rerank.library.presentation import shown_play, shown_with_sound
from rerank.library.sync import warn_of_left_out
from rerank.monitor.recording import Input
from rerank.opening import (
    of_arrays,
    open_fingerprinters,
    pipeline_of,
    pipeline_of_arrays,
)
from rerank.options import AnyPath, Databases, Options
from rerank.pipeline import Pipeline
from rerank.profiles.profile import Profile
from rerank.repeats.results import Item
from rerank.results import Play, Result
from rerank.runtime.executor import Executor, Mapped
from rerank.runtime.threads import available_cores
from rerank.storage import cache_folder
from rerank.streams.reception import Reception

_SHORTEST_ITEM_S = 1.5


class Reranker:
    """Identifies queries against its databases. Safe to share between threads; start with `open`.

    A query is a path, an open binary file, or `(samples, sample_rate)`.
    """

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline

    @classmethod
    def open(cls, db: Databases | Mapping[str, Source] = None, **options: Any) -> Self:
        """Open the tracks that queries are compared with.

        Args:
            db: A fingerprinter's database, a folder of music, an audio file, or a list of them as
                one collection. Or `{name: (samples, sample_rate)}`, of which nothing is stored.
            options: The command line's flags with `_` for `-`, such as `threshold` or `cache_dir`.

        >>> Reranker.open(["music/", "more/"], threshold=0.98).identify("clip.wav").match
        'knolls.ogg'
        """
        if isinstance(db, Mapping):
            return cls(pipeline_of_arrays(db, **options))
        return cls(pipeline_of(*open_fingerprinters(db, **options)))

    def identify(self, query: Source) -> Result:
        """Return which tracks a query holds, where, and how sure that is.

        Raises a RerankError if the query cannot be read or the fingerprinter fails.

        Args:
            query: A path, an open binary file, or `(samples, sample_rate)`.

        >>> result = Reranker.open("music/").identify("clip.wav")
        >>> result.match, round(result.candidates[0].offset_s, 2)
        ('knolls.ogg', 5.0)
        """
        return _answered(self._pipeline, query)

    def identify_many(self, queries: Iterable[Source]) -> Iterator[Result]:
        """Yield each query's result, in order. A bad query gets an `error`, and the others go on.

        Args:
            queries: Any number of what `identify` takes. They are read as the results are needed.

        >>> [it.match for it in Reranker.open("music/").identify_many(["clip.wav", "gone.wav"])]
        ['knolls.ogg', None]
        """
        if isinstance(queries, str | os.PathLike):
            raise RerankError(f"{queries}: queries are a list; put it in brackets, or use identify")
        library, stream = self._pipeline.library, self._pipeline.options.stream
        asked, again = itertools.tee(queries)
        pairs = zip(self._pipeline.results(asked), again, strict=True)
        return (shown_with_sound(result, query, library, stream) for result, query in pairs)

    def rerank(
        self, query: Source, shortlist: Iterable[AnyPath | Recording] | Mapping[str, Source]
    ) -> Result:
        """Rank a shortlist of your own, and no other tracks.

        Args:
            query: As for `identify`.
            shortlist: Names in the database, paths of files, or `(samples, sample_rate)` pairs,
                which are called `track 0` and so on. Or `{name: (samples, sample_rate)}`.

        >>> result = Reranker.open("music/").rerank("clip.wav", ["wanderer.wav", "knolls.ogg"])
        >>> result.match, result.candidates[0].original_rank
        ('knolls.ogg', 2)
        """
        if isinstance(shortlist, str | os.PathLike):
            raise RerankError(f"{shortlist}: a shortlist is a list of names; put it in brackets")
        library, options = self._pipeline.library, self._pipeline.options
        given, arrays = _named(shortlist)
        own = {name: library.names_of(name) or [name] for name in given}
        if arrays:
            _, added = of_arrays(arrays, options)
            library = JoinedLibrary([*library.members, added])
            own |= {name: [library.name_of(added, name)] for name in arrays}
        hits = [Hit(name, 0) for names in own.values() for name in names]
        options = dataclasses.replace(options, rescue=False, top=max(1, len(hits)))
        pipeline = Pipeline(library, options, lambda clips: [hits] * len(clips))
        return _answered(pipeline, query)

    def monitor(
        self,
        source: Source | None = None,
        *,
        url: str | None = None,
        progress: bool = False,
        start: datetime | None = None,
        name: str | None = None,
    ) -> Iterator[Play]:
        """Yield every play of a stored track in a long recording or a live stream.

        A file gives each play once, as `ended`. From a pipe or a `url`, a play also comes as
        `playing` as soon as it is sure, and may later be `withdrawn`: count only the `ended` ones.
        On Ctrl-C the open plays are ended and yielded, and then the KeyboardInterrupt is raised.

        Args:
            source: A path, an open file or pipe, or `(samples, sample_rate)`.
            url: The address of a radio stream, in place of a `source`.
            progress: Whether to show a progress bar on standard error.
            start: When the recording began, which gives each play its time of day.
            name: What each play has as its `query`, in place of the path or the address.

        >>> play = next(Reranker.open("music/").monitor("show.wav"))
        >>> play.name, round(play.query_start), play.state
        ('knolls.ogg', 0, 'ended')
        """
        given = Input(source, url, Reception(start.timestamp() if start else None), name)
        found = self._pipeline.plays(given, progress=progress)
        return (shown_play(play, self._pipeline.library) for play in found)

    def duplicates(self, *, progress: bool = False) -> list[Group]:
        """Return the groups of tracks that share a recording, after updating the index.

        Args:
            progress: Whether to show a progress bar on standard error.

        >>> [group] = Reranker.open("music/").duplicates()
        >>> group.names, group.overlaps[0].relation
        (('wanderer-copy.wav', 'wanderer.wav'), 'same')
        """
        from rerank.duplicates.grouping import duplicates

        mapped = self._indexed("duplicates", progress=progress)
        return duplicates(self._pipeline.library, self._pipeline.options.config, mapped)

    def repeats(
        self,
        *,
        min_length: float = 2.0,
        extract: AnyPath | None = None,
        chapters: AnyPath | None = None,
        edl: AnyPath | None = None,
        force: bool = False,
        progress: bool = False,
    ) -> list[Item]:
        """Return the passages that recur among the tracks or within one, the commonest first.

        Args:
            min_length: The seconds that an item must last; 1.5 or more.
            extract: A folder that gets each item as audio, and so serves as a database.
            chapters: A folder that gets FFmpeg's chapters for each recording.
            edl: A folder that gets Kodi's list of what to skip in each recording.
            force: Whether files in those folders may be replaced.
            progress: Whether to show a progress bar on standard error.

        >>> intro = Reranker.open("episodes/").repeats()[0]
        >>> round(intro.duration_s), len(intro.occurrences)
        (4, 3)
        """
        from rerank.display.marks import Marks
        from rerank.repeats.listing import Request, repeats

        if not _SHORTEST_ITEM_S <= min_length < math.inf:
            raise RerankError(f"--min-length is {min_length}; give {_SHORTEST_ITEM_S} s or more")
        items, *marks = (None if it is None else Path(it) for it in (extract, chapters, edl))
        request = Request(min_length, items, Marks(marks[0], marks[1], force))
        mapped = self._indexed("repeats", progress=progress)
        return repeats(self._pipeline.library, request, self._pipeline.options.config, mapped)

    def build_index(self, *, progress: bool = False) -> IndexSummary:
        """Profile every track and build the rescue index, as `rerank index` does.

        It starts processes only if `open` was given `jobs` or `scheduler`.

        Args:
            progress: Whether to show a progress bar on standard error.

        >>> Reranker.open("fp.pklz").build_index().tracks
        2
        """
        options = self._pipeline.options
        with Executor(options.jobs or 1, options.scheduler, progress=progress) as executor:
            return build_index(self._pipeline.library, executor)

    def _indexed(self, wanted: str, *, progress: bool) -> Mapped:
        """Update the index for a comparison of the tracks, and return the threads for that."""
        if self._pipeline.library.kind == "landmarks":
            raise RerankError(f"{wanted} are found from the audio; leave out scorer='landmarks'")
        if isinstance(self._pipeline.library, ArrayLibrary):
            raise RerankError(f"{wanted} are found among files; open a folder or a database")
        summary = self.build_index(progress=progress)
        if problems := list(summary.problems.values()):
            if not summary.tracks:
                raise DatabaseError(f"no track can be compared; {problems[0]}")
            warn_of_left_out(problems)
        return Mapped(self._pipeline.options.jobs or available_cores(), progress)


def _answered(pipeline: Pipeline, query: Source) -> Result:
    result = pipeline.result(query)
    return shown_with_sound(result, query, pipeline.library, pipeline.options.stream)


def _named(shortlist: Iterable[Any]) -> tuple[list[str], dict[str, Any]]:
    """Return a shortlist's names in order, and the sound of those that come with it."""
    if isinstance(shortlist, Mapping):
        return list(shortlist), dict(shortlist)
    names, arrays = [], dict[str, Any]()
    for number, each in enumerate(shortlist):
        if isinstance(each, str | os.PathLike):
            names.append(os.fspath(each))
        else:
            names.append(name := f"track {number}")
            arrays[name] = each
    return names, arrays


def portable(keywords: Mapping[str, Any], options: Options) -> dict[str, Any]:
    """Return the keywords for a worker, which has one core and perhaps another home and folder."""
    places = {"cache_dir": cache_folder(options.cache_dir), "audio_root": (*options.audio_roots,)}
    kept = {name: value for name, value in keywords.items() if name != "progress"}
    return {**kept, **places, "jobs": 1, "scheduler": None}


def profile_named(name: str, db: Databases, keywords: Mapping[str, Any]) -> Profile | None:
    """Return the profile that a track is scored from, for a picture of it."""
    return pipeline_of(*open_fingerprinters(db, **keywords)).library.reference(name).profile
