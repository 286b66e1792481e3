"""Queries in, results out: decode in blocks, ask for shortlists in batches, and score."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeAlias

from rerank.audio import Samples, Source, blocks, label, resample, stream
from rerank.errors import RerankError
from rerank.identification import Identification
from rerank.library import Library
from rerank.options import Options
from rerank.results import Result
from rerank.scoring.ranking import Mapper
from rerank.spectra import RATE_HZ
from rerank.threads import available_cores

Shortlists: TypeAlias = Callable[[list[Samples]], Sequence[Mapping[str, int] | RerankError]]

_BLOCK_S = 240  # the last block of a query may be half as long again
_GATHERED_S = 1800  # the most audio that waits for one call of the fingerprinter


@dataclass
class _Job:
    name: str
    identification: Identification
    error: RerankError | None = None

    def outcome(self) -> Result | RerankError:
        try:
            return self.error or self.identification.result()
        except RerankError as error:
            return error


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

    def identify(self, query: Source) -> Result:
        [outcome] = self.outcomes([query])
        if isinstance(outcome, RerankError):
            raise outcome
        return outcome

    def outcomes(self, queries: Iterable[Source]) -> Iterator[Result | RerankError]:
        """Each query's result or error, in order."""
        rate_hz = max(self.rate_hz, RATE_HZ)
        gathered: list[tuple[_Job, Samples]] = []
        decoded: deque[_Job] = deque()
        with _threads(self.options.jobs or available_cores()) as mapper:
            for query in queries:
                name = label(query)
                job = _Job(name, Identification(name, self.library, self.options, mapper))
                try:
                    for block in blocks(stream(query, rate_hz), _BLOCK_S * rate_hz):
                        gathered.append((job, block))
                        seconds = sum(len(samples) for _, samples in gathered) / rate_hz
                        if len(gathered) >= self.batch_size or seconds >= _GATHERED_S:
                            self._score(gathered, rate_hz)
                            while decoded:
                                yield decoded.popleft().outcome()
                except RerankError as error:
                    job.error = error
                decoded.append(job)
                while decoded and not gathered:
                    yield decoded.popleft().outcome()
            self._score(gathered, rate_hz)
            yield from (job.outcome() for job in decoded)

    def _score(self, gathered: list[tuple[_Job, Samples]], rate_hz: int) -> None:
        """Score the gathered blocks, and empty the list."""
        pending = [(job, block) for job, block in gathered if not job.error]
        gathered.clear()
        audio = [resample(block, rate_hz, self.rate_hz) for _, block in pending]
        shortlists = self.shortlists(audio) if audio else []
        for (job, block), shortlist in zip(pending, shortlists, strict=True):
            if isinstance(shortlist, RerankError):
                job.error = type(shortlist)(f"{job.name}: {shortlist}")
            elif not job.error:
                job.identification.hear(resample(block, rate_hz, RATE_HZ), self._full(shortlist))

    def _full(self, shortlist: Mapping[str, int]) -> Mapping[str, int]:
        if not (self.tops_up and shortlist):
            return shortlist
        others = (name for name in self.library.signatures if name not in shortlist)
        missing = max(0, self.options.top - len(shortlist))
        return {**shortlist, **dict.fromkeys(itertools.islice(others, missing), 0)}


@contextmanager
def _threads(count: int) -> Iterator[Mapper]:
    """A `map` over that many threads. The kernels and the decoders release the GIL."""
    if count == 1:
        yield map
        return
    pool = ThreadPoolExecutor(count)
    try:
        yield pool.map
    finally:
        pool.shutdown(cancel_futures=True)
