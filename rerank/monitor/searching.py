"""The search of a recording's windows, which runs ahead of the tracker.

Python's lock lets threads gain almost nothing here. So where a fork is safe, a file's windows are
searched in other processes, which inherit the databases and send back only an outline of each.
"""

import itertools
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeAlias

from rerank.adapters.protocol import Hit
from rerank.audio import resample
from rerank.errors import RerankError
from rerank.monitor.buffer import Chunk, Chunker, Spectrogram
from rerank.monitor.detector import Detections, Detector, Outline
from rerank.monitor.recording import Clip, Recording, Shortlister
from rerank.monitor.screening import Plan
from rerank.profiles.spectra import RATE_HZ
from rerank.runtime.executor import Executor, can_fork
from rerank.runtime.threads import Mapper, available_cores
from rerank.search.context import Context

Detected: TypeAlias = tuple[Chunk, list[Detections]]
Search: TypeAlias = Callable[[list[Chunk], float], Iterable[Detected]]
"""Starts on a batch of chunks, given the station's speed."""

_CHUNKS_AT_ONCE = 4  # of a file
_WORKERS = 2  # the tracker can keep up with no more
_inherited: list["Searcher"] = []


class Searcher(NamedTuple):
    """What asks one state of the databases about a chunk. Recordings may share it."""

    shortlister: Shortlister
    detector: Detector


@contextmanager
def detections(
    recording: Recording,
    searcher: Callable[[], Searcher],
    station_speed: Callable[[], float],
    context: Context,
) -> Iterator[Iterator[Detected]]:
    """Yield the chunks, each with its detections. They are the same for any number of cores.

    A live recording asks for its `searcher` anew each time, so the databases may change on the way.
    """
    first, spectrogram = searcher(), Spectrogram()
    # A fingerprinter that takes batches is a program of its own, and has its threads.
    runs_ahead = not recording.is_live and first.shortlister.batch_size == 1

    def search(batch: list[Chunk], speed: float) -> Iterable[Detected]:
        own = searcher() if recording.is_live else first
        return _searched(own, batch, speed, spectrogram, map if runs_ahead else context.map)

    with ExitStack() as stack:
        started: Search = search
        if runs_ahead and (context.options.jobs or available_cores()) > 1 and can_fork():
            started = partial(_in_a_worker, stack.enter_context(_forked(first)), first, spectrogram)
        batches = _batches(recording, max(first.shortlister.batch_size, _CHUNKS_AT_ONCE))
        yield _in_order((started(it, station_speed()) for it in batches), _WORKERS * runs_ahead)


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


def _in_order(searches: Iterator[Iterable[Detected]], ahead: int) -> Iterator[Detected]:
    """Yield each search's chunks once so many more have been started, or the audio has stopped."""
    under_way = deque[Iterable[Detected]]()
    while True:
        try:
            under_way.append(next(searches))
        except BaseException as stop:  # what came before a failure still counts
            yield from itertools.chain.from_iterable(under_way)
            if isinstance(stop, StopIteration):
                return
            raise
        if len(under_way) > ahead:
            yield from under_way.popleft()


def _analysed(spectrogram: Spectrogram, given: Chunk) -> Chunk:
    samples = resample(given.samples, given.rate_hz, RATE_HZ)
    return spectrogram.laid_under(replace(given, samples=samples, rate_hz=RATE_HZ))


def _searched(
    searcher: Searcher, batch: list[Chunk], speed: float, spectrogram: Spectrogram, mapper: Mapper
) -> Iterator[Detected]:
    """Plan each chunk's search, ask the fingerprinter about those that have one, and detect."""
    shortlister, detector = searcher

    def detected(task: tuple[Chunk, Plan]) -> Detected:
        chunk, plan = task
        # `within` also makes the times count from its start, here from the recording's.
        moved = [it.within(-chunk.window_start_s, math.inf) for it in hits.get(chunk.number, ())]
        chunk = replace(chunk, hits=moved)
        return chunk, detector.detect(chunk, plan)

    chunks = map(partial(_analysed, spectrogram), batch)
    tasks = [(chunk, detector.plan(chunk, speed)) for chunk in chunks]
    asked = [chunk for chunk, (_, plan) in zip(batch, tasks, strict=True) if plan.speeds]
    clips = [Clip(chunk.audio(chunk.window), chunk.window_start_s) for chunk in asked]
    answers = shortlister.hits_of(clips)
    hits = dict(zip((chunk.number for chunk in asked), answers, strict=True))
    yield from mapper(detected, tasks)


@contextmanager
def _forked(searcher: Searcher) -> Iterator[Executor]:
    with Executor(_WORKERS) as executor:
        _inherited[:] = [searcher]
        executor.started(len, ())  # which forks at once
        _inherited.clear()
        yield executor


def _in_a_worker(
    executor: Executor,
    searcher: Searcher,
    spectrogram: Spectrogram,
    batch: list[Chunk],
    speed: float,
) -> Iterator[Detected]:
    """Start a batch in a worker. If that is killed, as by a signal to all, it is searched here."""
    outcome = None
    with suppress(RerankError):
        outcome = executor.started(_outlined, (batch, speed))

    def restored() -> Iterator[Detected]:
        found = None
        with suppress(RerankError):  # any other failure will come again
            found = outcome() if outcome else None
        if found is None:
            yield from _searched(searcher, batch, speed, spectrogram, map)
            return
        for given, (hits, outlines) in zip(batch, found, strict=True):
            chunk = replace(_analysed(spectrogram, given), hits=hits)
            yield chunk, [searcher.detector.restored(chunk, each) for each in outlines]

    return restored()


def _outlined(task: tuple[list[Chunk], float]) -> list[tuple[list[Hit], list[Outline]]]:
    [searcher] = _inherited
    found = _searched(searcher, *task, Spectrogram(), map)
    return [([*chunk.hits], [each.outline() for each in windows]) for chunk, windows in found]
