"""Queries in, results out: decode in blocks, ask for shortlists in batches, and score."""

import itertools
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeAlias

from rerank.audio import Choice, Samples, Source, label, resample, stream
from rerank.errors import RerankError
from rerank.library.references import Library
from rerank.options import Options
from rerank.profiles.spectra import RATE_HZ
from rerank.results import Result
from rerank.runtime.blocks import blocks
from rerank.runtime.threads import available_cores, threaded_map
from rerank.scoring.hits import Hit
from rerank.search.fingerprints import result_of_hits
from rerank.search.identification import Identification

Shortlists: TypeAlias = Callable[[list[Samples]], Sequence[Sequence[Hit] | RerankError]]

BLOCK_S = 240  # the last block of a query may be half as long again
_GATHERED_S = 1800  # the most audio that waits for one call of the fingerprinter


@dataclass
class _Job:
    name: str
    identification: Identification
    error: RerankError | None = None
    from_fingerprints: Result | None = None
    notices: list[str] = field(default_factory=list)

    def result(self) -> Result:
        if self.error:
            raise self.error
        result = self.from_fingerprints or self.identification.result()
        return replace(result, notices=(*dict.fromkeys(self.notices), *result.notices))


@dataclass(frozen=True)
class Pipeline:
    """`shortlists` takes audio at `rate_hz`, and is best given `batch_size` blocks at a time."""

    library: Library
    options: Options
    shortlists: Shortlists
    rate_hz: int = RATE_HZ
    batch_size: int = 1
    tops_up: bool = True
    """Whether a short list is filled with tracks that share no hash, which all tie for last."""
    precomputed: Callable[[Path, int], list[Hit] | None] = lambda path, top: None
    """The shortlist of a file that holds the fingerprinter's own analysis of a query."""
    on_shortlists: Callable[[list[tuple[str, Samples, Sequence[Hit] | RerankError]]], None] = (
        lambda batch: None
    )
    """Is shown each batch of blocks: the query's name, the audio at `rate_hz`, and its hits."""
    notices: tuple[str, ...] = ()
    """What every result is to say of the databases."""

    def result(self, query: Source) -> Result:
        """Raises a RerankError for a bad query."""
        [job] = self._finished([query])
        return job.result()

    def results(self, queries: Iterable[Source]) -> Iterator[Result]:
        """In order. A bad query gets a result with an `error`, and the others go on."""
        for job in self._finished(queries):
            try:
                yield job.result()
            except RerankError as error:
                yield Result(job.name, error=str(error))

    def _finished(self, queries: Iterable[Source]) -> Iterator[_Job]:
        rate_hz = max(self.rate_hz, RATE_HZ)
        gathered: list[tuple[_Job, Samples]] = []
        decoded: deque[_Job] = deque()
        with threaded_map(self.options.jobs or available_cores()) as mapper:
            for query in queries:
                name = label(query)
                job = _Job(name, Identification(name, self.library, self.options, mapper))
                job.notices += self.notices
                try:
                    job.from_fingerprints = self._from_fingerprints(query)
                    choice = Choice(self.options.stream, job.notices.append)
                    pieces = () if job.from_fingerprints else stream(query, rate_hz, choice)
                    for block in blocks(pieces, BLOCK_S * rate_hz):
                        gathered.append((job, block))
                        seconds = sum(len(samples) for _, samples in gathered) / rate_hz
                        if len(gathered) >= self.batch_size or seconds >= _GATHERED_S:
                            self._score(gathered, rate_hz)
                            while decoded:
                                yield decoded.popleft()
                except RerankError as error:
                    job.error = error
                decoded.append(job)
                while decoded and not gathered:
                    yield decoded.popleft()
            self._score(gathered, rate_hz)
            yield from decoded

    def _from_fingerprints(self, query: Source) -> Result | None:
        if not isinstance(query, str | os.PathLike):
            return None
        hits = self.precomputed(Path(query), self.options.top)
        return (
            None if hits is None else result_of_hits(label(query), hits, self.library, self.options)
        )

    def _score(self, gathered: list[tuple[_Job, Samples]], rate_hz: int) -> None:
        """Score the gathered blocks, and empty the list."""
        pending = [(job, block) for job, block in gathered if not job.error]
        gathered.clear()
        audio = [resample(block, rate_hz, self.rate_hz) for _, block in pending]
        shortlists = self.shortlists(audio) if audio else []
        names = [job.name for job, _ in pending]
        self.on_shortlists(list(zip(names, audio, shortlists, strict=True)))
        for (job, block), shortlist in zip(pending, shortlists, strict=True):
            if isinstance(shortlist, RerankError):
                job.error = type(shortlist)(f"{job.name}: {shortlist}")
            elif not job.error:
                job.identification.hear(resample(block, rate_hz, RATE_HZ), self._full(shortlist))

    def _full(self, shortlist: Sequence[Hit]) -> Sequence[Hit]:
        if not (self.tops_up and shortlist):
            return shortlist
        listed = {hit.name for hit in shortlist}
        others = (Hit(name, 0) for name in self.library.signatures if name not in listed)
        return [*shortlist, *itertools.islice(others, max(0, self.options.top - len(shortlist)))]
