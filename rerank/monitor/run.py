"""The loop from audio to plays, which is the same for a file, a pipe and a radio stream."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple, TypeAlias

from rerank.audio import resample
from rerank.errors import RerankError
from rerank.monitor.buffer import CHUNK_S, Chunk, Chunker, Spectrogram
from rerank.monitor.detector import Detections, Detector
from rerank.monitor.emitter import Emitter
from rerank.monitor.recording import Clip, Recording, Shortlister
from rerank.monitor.screening import Plan
from rerank.monitor.tracker import Tracker
from rerank.monitor.unidentified import Remainder
from rerank.monitor.uses import Accountant
from rerank.profiles.spectra import RATE_HZ
from rerank.results import Row
from rerank.runtime.executor import progress_bar
from rerank.runtime.threads import Mapper
from rerank.search.context import Context

Detected: TypeAlias = tuple[Chunk, list[Detections]]

_CHUNKS_AT_ONCE = 6  # of a file; enough to keep the threads busy, and each holds its spectra

_log = logging.getLogger(__name__)


class Searcher(NamedTuple):
    """What asks one state of the databases about a chunk. Recordings may share it."""

    shortlister: Shortlister
    detector: Detector


def rows(
    recording: Recording,
    searcher: Callable[[], Searcher],
    context: Context,
    *,
    unidentified: bool = False,
) -> Iterator[Row]:
    """Yield a log's rows. Whatever stops the audio, the open plays are ended and given first.

    `searcher` is asked anew for each batch of chunks, so the databases may change on the way.
    """
    tracker = Tracker(context, context.config.detector.usual_speed)
    accountant, emitter = Accountant(tracker, context.config), Emitter(recording, context.config)
    remainder = Remainder(context.config.unidentified)

    def due(*, is_last: bool) -> Iterator[Row]:
        plays = emitter.hold(accountant.ended(is_last=is_last))
        coming, settled_s = [] if is_last else [*tracker.tracklets, *accountant.waiting], math.inf
        if unidentified:
            remainder.take_out(plays)
            spans = [each.span for each in coming]
            outages = recording.reception.outages
            yield from emitter.note(remainder.stretches(outages, spans, is_last=is_last))
            settled_s = math.inf if is_last else remainder.settled_s
        yield from emitter.release(coming, settled_s)
        if recording.is_live and not is_last:
            yield from emitter.announce(tracker.leaders(), coming)

    said, failure = set[str](), None
    try:
        for chunk, windows in tracked(recording, searcher, tracker, context.map):
            for notice in set(notices_of(windows)) - said:
                said.add(notice)
                _log.warning("%s", notice)
            if not chunk.number:
                emitter.begin(chunk)
            if unidentified:
                remainder.add(chunk)
            yield from due(is_last=False)
    except (KeyboardInterrupt, RerankError) as error:
        failure = error
    yield from due(is_last=True)
    if failure:
        raise failure


def tracked(
    recording: Recording, searcher: Callable[[], Searcher], tracker: Tracker, mapper: Mapper
) -> Iterator[Detected]:
    """Yield each chunk with its detections, once the tracker has taken them in."""
    batches = _batches(recording, max(searcher().shortlister.batch_size, _CHUNKS_AT_ONCE))
    detected = _detected(batches, searcher, tracker, mapper, is_live=recording.is_live)
    if recording.duration_s:
        detected = progress_bar(detected, int(recording.duration_s / CHUNK_S) + 1, "monitoring")
    for chunk, windows in detected:
        tracker.update(chunk, windows)
        yield chunk, windows


def notices_of(windows: Iterable[Detections]) -> Iterator[str]:
    """Yield what was wrong with the references that these windows met."""
    return (notice for window in windows for notice in window.candidates.retriever.notices)


def _batches(recording: Recording, size: int) -> Iterator[list[Chunk]]:
    """Yield the chunks. Live ones wait for no batch to fill, and a failure loses none."""
    chunker, batch, failure = Chunker(recording.rate_hz), list[Chunk](), None
    try:
        for piece in recording.pieces:
            batch += chunker.add(piece)
            while len(batch) >= (1 if recording.is_live else size):
                yield batch[:size]
                del batch[:size]
    except (KeyboardInterrupt, RerankError) as error:
        failure = error
    if batch := [*batch, *chunker.flush()]:
        yield batch
    if failure:
        raise failure


def _detected(
    batches: Iterator[list[Chunk]],
    searcher: Callable[[], Searcher],
    tracker: Tracker,
    mapper: Mapper,
    *,
    is_live: bool,
) -> Iterator[Detected]:
    """Yield each chunk's detections. A file's next batch is read while threads search this one."""
    found: Iterable[Detected] = ()
    spectrogram = Spectrogram()
    while True:
        try:
            batch = next(batches, None)
        finally:  # what came before a failure still counts
            yield from found
        if batch is None:
            return
        found = _searched(batch, spectrogram, searcher(), tracker.station_speed, mapper)
        if is_live:  # the next batch may be long in coming
            yield from found
            found = ()


def _searched(
    batch: list[Chunk],
    spectrogram: Spectrogram,
    searcher: Searcher,
    station_speed: float,
    mapper: Mapper,
) -> Iterator[Detected]:
    """Plan each chunk's search, ask the fingerprinter about those that have one, and start them."""
    shortlister, detector = searcher

    def analysed(given: Chunk) -> Chunk:
        samples = resample(given.samples, given.rate_hz, RATE_HZ)
        return spectrogram.laid_under(replace(given, samples=samples, rate_hz=RATE_HZ))

    def planned(chunk: Chunk) -> tuple[Chunk, Plan]:
        return chunk, detector.plan(chunk, station_speed)

    def detected(task: tuple[Chunk, Plan]) -> Detected:
        chunk, plan = task
        # `within` also makes the times count from its start, here from the recording's.
        moved = [it.within(-chunk.window_start_s, math.inf) for it in hits.get(chunk.number, ())]
        chunk = replace(chunk, hits=moved)
        return chunk, detector.detect(chunk, plan)

    tasks = list(mapper(planned, map(analysed, batch)))
    asked = [chunk for chunk, (_, plan) in zip(batch, tasks, strict=True) if plan.speeds]
    clips = [Clip(chunk.audio(chunk.window), chunk.window_start_s) for chunk in asked]
    size = shortlister.batch_size
    calls = [clips[first : first + size] for first in range(0, len(clips), size)]
    answers = chain.from_iterable(mapper(shortlister.hits_of, calls))
    hits = dict(zip((chunk.number for chunk in asked), answers, strict=True))
    return iter(mapper(detected, tasks))
