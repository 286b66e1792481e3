"""Queries in, results out: decode each, ask for shortlists in batches, and search.

A query of up to six minutes goes to `search.identification`, and a longer one to the monitor.
"""

import functools
import itertools
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from rerank.adapters.protocol import Hit
from rerank.audio import Choice, Samples, Source, label, resample, stream
from rerank.errors import RerankError, described
from rerank.follow.spans import Span
from rerank.library.library import Library
from rerank.monitor.recording import Clip, Input, Recording, Shortlister
from rerank.options import Options
from rerank.profiles.spectra import RATE_HZ
from rerank.results import Play, Result, Row
from rerank.runtime.threads import available_cores, threaded_map
from rerank.search.context import Context
from rerank.search.hashes_only import identify_hashes
from rerank.search.identification import identify

if TYPE_CHECKING:
    from rerank.monitor.searching import Searcher

Shortlist: TypeAlias = Sequence[Hit] | RerankError

_MAX_WAITING_S = 1800  # the most audio that waits for one call of the fingerprinter


@dataclass
class _Job:
    """One query. It holds its `samples` while they wait for a shortlist, and then its `outcome`."""

    name: str
    notices: list[str] = field(default_factory=list)
    samples: Samples | None = None
    outcome: Result | Exception | None = None

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Make any failure this query's outcome, and no other's."""
        try:
            yield
        except Exception as error:
            self.outcome = error

    def result(self) -> Result:
        if isinstance(self.outcome, Exception):
            raise self.outcome
        assert self.outcome is not None
        return replace(self.outcome, notices=(*dict.fromkeys(self.notices), *self.outcome.notices))


@dataclass(frozen=True)
class Pipeline:
    """A library with its fingerprinter.

    `shortlists` takes clips at `rate_hz`, and is best given `batch_size` of them at a time.
    """

    library: Library
    options: Options
    shortlists: Callable[[list[Samples]], Sequence[Shortlist]]
    rate_hz: int = RATE_HZ
    batch_size: int = 1
    precomputed: Callable[[Path, int], list[Hit] | None] = lambda path, top: None
    """Gives the shortlist of a file that holds the fingerprinter's own analysis of a query."""
    hashed: Callable[[Span], Sequence[Hit]] | None = None
    """Gives the shortlist of a span of the query from its hashes, in place of `shortlists`."""
    on_shortlists: Callable[[list[tuple[str, Samples, Shortlist]]], None] = lambda batch: None
    """With one job, is shown each batch of clips: the query's name, its audio, and its hits."""
    notices: tuple[str, ...] = ()
    """What every result is to say of the databases."""

    def result(self, query: Source) -> Result:
        """Return the answer for one query. Raises a RerankError for a bad one."""
        [job] = self._finished([query])
        return job.result()

    def results(self, queries: Iterable[Source]) -> Iterator[Result]:
        """Yield the answers in order. A query that fails gets an `error`, and the others go on."""
        for job in self._finished(queries):
            try:
                result = job.result()
            except RerankError as error:
                result = Result(job.name, error=str(error))
            except Exception as error:
                result = Result(job.name, error=f"{job.name}: {described(error)}")
            yield result

    def plays(self, given: Input, *, progress: bool = False) -> Iterator[Play]:
        """Yield the plays in a recording, a pipe or a radio stream."""
        rows = self.rows(given, progress=progress)
        return (it for it, is_update in rows if isinstance(it, Play) and not is_update)

    def rows(
        self,
        given: Input,
        searcher: "Callable[[], Searcher] | None" = None,
        *,
        unidentified: bool = False,
        progress: bool = False,
    ) -> Iterator[Row]:
        """Yield all that a log needs. Without a `searcher`, this pipeline's databases are asked."""
        from rerank.monitor import run

        recording = given.opened(self._decoding_hz, self.options.stream, progress=progress)

        def followed() -> Iterator[Row]:
            current = searcher or functools.cache(lambda: self.searcher(recording.name))
            with self._context() as context:
                yield from run.rows(recording, current, context, unidentified=unidentified)

        return followed()

    def searcher(self, name: str) -> "Searcher":
        """Return what the monitor asks about each chunk. Its failures are blamed on `name`."""
        from rerank.monitor.detector import Detector
        from rerank.monitor.searching import Searcher

        return Searcher(self._shortlister(name), Detector(Context(self.library, self.options)))

    @property
    def _decoding_hz(self) -> int:
        """The rate that serves both the fingerprinter and the profiles."""
        return max(self.rate_hz, RATE_HZ)

    @contextmanager
    def _context(self) -> Iterator[Context]:
        with threaded_map(self.options.jobs or available_cores()) as mapper:
            yield Context(self.library, self.options, mapper)

    def _finished(self, queries: Iterable[Source]) -> Iterator[_Job]:
        """Yield each query's job with its outcome, in order."""
        with self._context() as context:
            jobs: list[_Job] = []
            for query in queries:
                jobs.append(job := _Job(label(query), list(self.notices)))
                with job.blamed():
                    self._start(job, query, context)
                lengths = [len(each.samples) for each in jobs if each.samples is not None]
                is_long = sum(lengths) >= _MAX_WAITING_S * self._decoding_hz
                if not lengths or len(lengths) >= self.batch_size or is_long:
                    yield from self._searched(jobs, context)
                    jobs = []
            yield from self._searched(jobs, context)

    def _start(self, job: _Job, query: Source, context: Context) -> None:
        """Decode a short query. Answer a long one, or one that is only fingerprints, at once."""
        if isinstance(query, str | os.PathLike):
            hits = self.precomputed(Path(query), self.options.top)
            if hits is not None:
                job.outcome = identify_hashes(job.name, hits, context)
                return
        pieces = stream(query, self._decoding_hz, Choice(self.options.stream, job.notices.append))
        head, length = [np.empty(0, np.float32)], 0
        for piece in pieces:
            head.append(piece)
            length += len(piece)
            if length > context.config.search.long_query_s * self._decoding_hz:
                from rerank.monitor import long_query

                recording = Recording(job.name, itertools.chain(head, pieces), self._decoding_hz)
                job.outcome = long_query.identify(recording, self._shortlister(job.name), context)
                return
        job.samples = np.concatenate(head)

    def _searched(self, jobs: list[_Job], context: Context) -> Iterator[_Job]:
        """Ask for the shortlists of those that wait, in one call, and yield each job when done."""
        clips = [(job.name, Clip(job.samples, 0.0)) for job in jobs if job.samples is not None]
        shortlists = iter(self._shortlists_of(clips))
        for job in jobs:
            if (samples := job.samples) is not None:
                job.samples, shortlist = None, next(shortlists)
                with job.blamed():
                    hits = self._topped_up(_checked(job.name, shortlist))
                    audio = resample(samples, self._decoding_hz, RATE_HZ)
                    job.outcome = identify(job.name, audio, hits, context)
            yield job

    def _shortlists_of(self, clips: Sequence[tuple[str, Clip]]) -> Sequence[Shortlist | Exception]:
        """Return the fingerprinter's answer for each query's clip. If it fails, all do."""
        if not clips:
            return []
        if self.hashed:
            spans = (Span(at_s, at_s + len(it) / self._decoding_hz) for _, (it, at_s) in clips)
            return list(map(self.hashed, spans))
        audio = [resample(clip.samples, self._decoding_hz, self.rate_hz) for _, clip in clips]
        try:
            shortlists = self.shortlists(audio)
        except Exception as error:
            return [error] * len(clips)
        self.on_shortlists(list(zip((name for name, _ in clips), audio, shortlists, strict=True)))
        return shortlists

    def _shortlister(self, name: str) -> Shortlister:
        def hits_of(clips: Sequence[Clip]) -> list[Sequence[Hit]]:
            return [
                _checked(name, each) for each in self._shortlists_of([(name, c) for c in clips])
            ]

        return Shortlister(hits_of, self.batch_size, self._topped_up)

    def _topped_up(self, shortlist: Sequence[Hit]) -> Sequence[Hit]:
        """Fill a short list with tracks that share no hash, which say what chance is."""
        if not (Context(self.library, self.options).rescues and shortlist):
            return shortlist
        listed = {hit.name for hit in shortlist}
        others = (
            Hit(name, 0, is_listed=False) for name in self.library.signatures if name not in listed
        )
        return [*shortlist, *itertools.islice(others, max(0, self.options.top - len(shortlist)))]


def _checked(name: str, shortlist: Shortlist | Exception) -> Sequence[Hit]:
    if isinstance(shortlist, RerankError):
        raise type(shortlist)(f"{name}: {shortlist}")
    if isinstance(shortlist, Exception):
        raise shortlist
    return shortlist
