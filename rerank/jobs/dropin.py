"""Our answers with the figures that `audfprint match` prints beside its own."""

import functools
import itertools
from collections.abc import Generator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rerank.adapters.audfprint import Audfprint
from rerank.adapters.audfprint.matching import Counts
from rerank.adapters.audfprint.precomputed import read_fingerprints
from rerank.audio import Source, label, read_audio, resample
from rerank.errors import AudioError, RerankError
from rerank.jobs.batch import Batch, relabelled
from rerank.opening import open_fingerprinter, pipeline_of
from rerank.profiles.spectra import RATE_HZ
from rerank.reranker import Reranker
from rerank.results import Candidate, Result, Segment
from rerank.runtime.executor import Executor

_SAME_OFFSET_S = 0.2
_SHORTEST_S = 1.0


class Place(NamedTuple):
    """One row of Audfprint's: a track at one offset, and the stretch over which that holds."""

    name: str
    offset_s: float
    query_start: float
    query_end: float
    reference_start: float
    counts: Counts = Counts(0, 0, 0)


class Answer(NamedTuple):
    """Audfprint takes a query to end at its `last_hash_s`. The places are in our order."""

    result: Result
    places: Sequence[Place] = ()
    duration_s: float = 0.0
    last_hash_s: float = 0.0
    hashes: int = 0


class Size(NamedTuple):
    tracks: int
    hashes: int
    dropped: int


def size_of(batch: Batch) -> Size:
    """Open the database. Raises a RerankError if that fails."""
    engine, _ = _opened(batch)
    return Size(len(engine.names()), *engine.size())


def answers(batch: Batch, names: Sequence[str], processes: int) -> Generator[Answer, None, None]:
    """Yield each file's answer in order. One that cannot be read has an `error`."""
    with Executor(processes) as executor:
        yield from executor.map(_answer, [(batch, name) for name in names])


@functools.lru_cache(maxsize=1)
def _opened(batch: Batch) -> tuple[Audfprint, Reranker]:
    engine, options = open_fingerprinter(batch.db, **batch.keywords)
    if not isinstance(engine, Audfprint):
        raise RerankError(f"{batch.db}: is Panako's; use `rerank QUERY --db` for it")
    return engine, Reranker(pipeline_of(engine, options))


def _answer(task: tuple[Batch, str]) -> Answer:
    (engine, reranker), name = _opened(task[0]), task[1]
    try:
        query, hashes, duration_s = _read(name, engine)
    except AudioError as error:
        return Answer(Result(label(name), error=str(error)))
    last_hash_s = float(hashes[:, 0].max(initial=0)) * engine.frame_s
    is_long_enough = query == name or duration_s >= _SHORTEST_S
    result = relabelled(reranker.identify(query), name) if is_long_enough else Result(name)
    places = _places(result)
    counts = engine.counts(hashes, [(each.name, each.offset_s) for each in places])
    places = [place._replace(counts=own) for place, own in zip(places, counts, strict=True)]
    return Answer(result, places, duration_s or last_hash_s, last_hash_s, len(hashes))


def _read(name: str, engine: Audfprint) -> tuple[Source, NDArray[np.int32], float]:
    """Return what to identify, its hashes and its length. A pipe can be read only once."""
    if (hashes := read_fingerprints(Path(name), engine.analysis)) is not None:
        return name, hashes, 0.0
    samples = read_audio(name, rate_hz := max(engine.rate_hz, RATE_HZ))
    hashes = engine.query_hashes(resample(samples, rate_hz, engine.rate_hz))
    return (samples, rate_hz), hashes, len(samples) / rate_hz


def _places(result: Result) -> list[Place]:
    """Return the main place of each match and of each copy of one, and then their others."""
    tracks = [it for it in result.candidates if (it.tied_with or it.name) in result.matches]
    by_track = itertools.zip_longest(*map(_places_of, tracks))
    return [place for places in by_track for place in places if place]


def _places_of(candidate: Candidate) -> list[Place]:
    """Return one for each offset of a track's segments, the longest first, and for each repeat."""

    def offset_of(segment: Segment) -> float:
        return segment.reference_start - segment.query_start * candidate.tempo

    places, left = [], sorted(candidate.segments, key=lambda it: it.query_start - it.query_end)
    while left:
        offset_s = offset_of(left[0])
        own = [each for each in left if abs(offset_of(each) - offset_s) <= _SAME_OFFSET_S]
        left = [each for each in left if each not in own]
        first, end_s = min(own, key=lambda it: it.query_start), max(it.query_end for it in own)
        places.append(
            Place(candidate.name, offset_s, first.query_start, end_s, first.reference_start)
        )
    repeats = [
        main._replace(offset_s=main.offset_s + by_s, reference_start=main.reference_start + by_s)
        for main in places[:1]
        for by_s in candidate.repeats_s
    ]
    return [*places, *repeats] or [Place(candidate.name, 0.0, 0.0, 0.0, 0.0)]
