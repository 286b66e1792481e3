"""The loop from audio to plays, which is the same for a file, a pipe and a radio stream."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from os import PathLike

from rerank import audio
from rerank.audio import Samples, Source, live, radio
from rerank.errors import RerankError
from rerank.monitor.finding import Finder, Findings
from rerank.monitor.logbook import Logbook
from rerank.monitor.tape import STRETCH_S, Cutter, Stretch
from rerank.monitor.watch import Watch
from rerank.profiles.spectra import RATE_HZ
from rerank.results import Play
from rerank.runtime.executor import progress_bar
from rerank.runtime.threads import Mapper, available_cores, threaded_map
from rerank.scoring.hits import Hit
from rerank.search.pipeline import Pipeline

_STRETCHES_AT_ONCE = 16  # of a file; enough to keep the threads busy

_log = logging.getLogger(__name__)


def plays(
    pipeline: Pipeline, source: Source | None, *, url: str | None = None, progress: bool = False
) -> Iterator[Play]:
    rate_hz = max(pipeline.rate_hz, RATE_HZ)
    choice = audio.Choice(pipeline.options.stream, _log.warning)
    if url is not None and source is None:
        pieces = radio.tune_in(url, rate_hz, choice)
        return _plays(pipeline, radio.label_of(url), pieces, is_live=True)
    if source is None or url is not None:
        raise RerankError("monitor takes a recording or a url; give one of the two")
    name = audio.label(source)
    if live.is_live(source):
        return _plays(pipeline, name, live.listen(source, rate_hz, choice), is_live=True)
    total_s = audio.duration_s(source) if progress and isinstance(source, str | PathLike) else None
    sound = audio.stream(source, rate_hz, choice)
    return _plays(pipeline, name, sound, is_live=False, total_s=total_s)


def _plays(
    pipeline: Pipeline,
    name: str,
    pieces: Iterable[Samples],
    *,
    is_live: bool,
    total_s: float | None = None,
) -> Iterator[Play]:
    """Whatever stops the audio, the plays that are open are ended and given first."""
    options, library = pipeline.options, pipeline.library
    finder = Finder(library, rescue=options.rescue)
    watch = Watch(len(library.signatures), options.threshold)
    logbook, said, failure = Logbook(name, is_live=is_live), set[str](), None
    size = max(pipeline.batch_size, _STRETCHES_AT_ONCE)
    try:
        with threaded_map(options.jobs or available_cores()) as mapper:
            batches = _batches(pieces, max(pipeline.rate_hz, RATE_HZ), size, is_live)
            asked = (_with_hits(pipeline, name, batch, mapper) for batch in batches)
            heard = _searched(asked, finder, watch, mapper, is_live=is_live)
            if total_s:
                heard = progress_bar(heard, int(total_s / STRETCH_S) + 1, "monitoring")
            for stretch, findings in heard:
                for notice in {notice for each in findings for notice in each.notices} - said:
                    said.add(notice)
                    _log.warning("%s", notice)
                watch.hear(stretch, findings)
                if is_live:
                    yield from logbook.announce(watch.leaders())
                logbook.enter(watch.ended())
                yield from logbook.release(watch.lines)
    except (KeyboardInterrupt, RerankError) as error:
        failure = error
    logbook.enter(watch.ended(at_last=True))
    yield from logbook.release([])
    if failure:
        raise failure


def _batches(
    pieces: Iterable[Samples], rate_hz: int, size: int, is_live: bool
) -> Iterator[list[Stretch]]:
    """Live audio waits for no batch to fill. When it stops, what has arrived is still heard."""
    cutter, batch, failure = Cutter(rate_hz), list[Stretch](), None
    try:
        for piece in pieces:
            batch += cutter.cut(piece)
            while len(batch) >= (1 if is_live else size):
                yield batch[:size]
                del batch[:size]
    except (KeyboardInterrupt, RerankError) as error:
        failure = error
    if batch := [*batch, *cutter.rest()]:
        yield batch
    if failure:
        raise failure


def _with_hits(
    pipeline: Pipeline, name: str, batch: list[Stretch], mapper: Mapper
) -> Iterator[Stretch]:
    """With the fingerprinter's answers, and at the profiles' rate. The threads start at once."""

    def answered(stretch: Stretch, hits: Sequence[Hit] | RerankError) -> Stretch:
        if isinstance(hits, RerankError):
            raise type(hits)(f"{name}: {hits}")
        samples = audio.resample(stretch.samples, stretch.rate_hz, RATE_HZ)
        return replace(stretch, samples=samples, rate_hz=RATE_HZ).with_hits(hits)

    windows = [audio.resample(s.audio(s.window), s.rate_hz, pipeline.rate_hz) for s in batch]
    size = pipeline.batch_size
    calls = [windows[first : first + size] for first in range(0, len(windows), size)]
    return map(answered, batch, chain.from_iterable(mapper(pipeline.shortlists, calls)))


def _searched(
    batches: Iterator[Iterator[Stretch]],
    finder: Finder,
    watch: Watch,
    mapper: Mapper,
    *,
    is_live: bool,
) -> Iterator[tuple[Stretch, list[Findings]]]:
    """A file's next batch is begun before this one is given, so that no thread runs out of work."""
    found: Iterable[tuple[Stretch, list[Findings]]] = ()
    while True:
        try:
            batch = next(batches, None)
        finally:  # what came before a failure still counts
            yield from found
        if batch is None:
            return
        stretches = list(batch)
        findings = mapper(partial(finder.findings, likely_speed=watch.speed), stretches)
        found = zip(stretches, findings, strict=True)
        if is_live:
            yield from found
