"""Our answers with the figures that `audfprint match` prints beside its own."""

import functools
import itertools
from collections.abc import Generator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rerank.adapters.audfprint import Audfprint
from rerank.adapters.audfprint.matching import Counts
from rerank.adapters.audfprint.precomputed import read_fingerprints
from rerank.adapters.protocol import Hit
from rerank.audio import Source, label, resample, stream
from rerank.errors import AudioError, RerankError
from rerank.follow.pairings import kept
from rerank.follow.spans import Span
from rerank.jobs.batch import Batch, relabelled
from rerank.library.presentation import shown
from rerank.opening import open_fingerprinter, pipeline_of
from rerank.pipeline import Pipeline
from rerank.profiles.spectra import RATE_HZ
from rerank.results import Candidate, Result, Segment
from rerank.runtime.executor import Executor
from rerank.runtime.spool import open_spool

Hashes: TypeAlias = NDArray[np.int32]

_SAME_OFFSET_S = 0.2
_SHORTEST_S = 1.0  # a briefer query is made up with silence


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
def _opened(batch: Batch) -> tuple[Audfprint, Pipeline]:
    engine, options = open_fingerprinter(batch.db, **batch.keywords)
    if not isinstance(engine, Audfprint):
        raise RerankError(f"{batch.db}: is Panako's; use `rerank QUERY --db` for it")
    return engine, pipeline_of(engine, options)


def _answer(task: tuple[Batch, str]) -> Answer:
    (engine, pipeline), name = _opened(task[0]), task[1]
    try:
        if (hashes := read_fingerprints(Path(name), engine.analysis)) is not None:
            result, duration_s = pipeline.result(name), 0.0
        else:
            result, hashes, duration_s = _of_audio(name, engine, pipeline)
    except AudioError as error:
        return Answer(Result(label(name), error=str(error)))
    result = relabelled(shown(result, pipeline.library), name)
    last_hash_s = float(hashes[:, 0].max(initial=0)) * engine.frame_s
    places = _places(result)
    counts = engine.counts(hashes, [each[:4] for each in places])
    places = [place._replace(counts=own) for place, own in zip(places, counts, strict=True)]
    return Answer(result, places, duration_s or last_hash_s, last_hash_s, len(hashes))


def _of_audio(name: str, engine: Audfprint, pipeline: Pipeline) -> tuple[Result, Hashes, float]:
    """Return a recording's result, hashes and length. It is hashed once, and never held whole.

    A pipe is the exception, since it can be read only once.
    """
    config, is_file = pipeline.options.config.search, Path(name).is_file()
    rate_hz = engine.rate_hz if is_file else max(engine.rate_hz, RATE_HZ)
    with open_spool() as spool:
        for _ in kept(stream(name, rate_hz), spool, label(name)):
            pass
        own = spool if rate_hz == engine.rate_hz else resample(spool[:], rate_hz, engine.rate_hz)
        hashes, duration_s = engine.query_hashes(own), len(spool) / rate_hz
        query: Source = name
        if duration_s < _SHORTEST_S:  # Audfprint answers these too
            query = np.pad(spool[:], (0, round(_SHORTEST_S * rate_hz) - len(spool))), rate_hz
        elif not is_file or (duration_s <= config.long_query_s and rate_hz >= RATE_HZ):
            query = spool[:], rate_hz

    def hits_in(span: Span) -> list[Hit]:
        first, stop = np.searchsorted(hashes[:, 0], np.array(span) / engine.frame_s)
        start = np.array([round(span.start_s / engine.frame_s), 0], np.int32)
        return engine.hits(hashes[first:stop] - start, pipeline.options.top)

    if duration_s <= config.long_query_s:  # threads would only slow a script's many short queries
        pipeline = replace(pipeline, options=replace(pipeline.options, jobs=1))
    return replace(pipeline, hashed=hits_in).result(query), hashes, duration_s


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
