"""The loop from audio to plays, which is the same for a file, a pipe and a radio stream."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator

from rerank.errors import RerankError
from rerank.monitor.buffer import CHUNK_S
from rerank.monitor.detector import Detections
from rerank.monitor.emitter import Emitter
from rerank.monitor.recording import Recording
from rerank.monitor.searching import Detected, Searcher, detections
from rerank.monitor.tracker import Tracker
from rerank.monitor.unidentified import Remainder
from rerank.monitor.uses import Accountant
from rerank.results import Row
from rerank.runtime.executor import progress_bar
from rerank.search.context import Context

_log = logging.getLogger(__name__)


def rows(
    recording: Recording,
    searcher: Callable[[], Searcher],
    context: Context,
    *,
    unidentified: bool = False,
) -> Iterator[Row]:
    """Yield a log's rows. Whatever stops the audio, the open plays are ended and given first."""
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
        for chunk, windows in tracked(recording, searcher, tracker, context):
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
    recording: Recording, searcher: Callable[[], Searcher], tracker: Tracker, context: Context
) -> Iterator[Detected]:
    """Yield each chunk with its detections, once the tracker has taken them in."""
    with detections(recording, searcher, lambda: tracker.station_speed, context) as found:
        if recording.duration_s:
            found = progress_bar(found, int(recording.duration_s / CHUNK_S) + 1, "monitoring")
        for chunk, windows in found:
            tracker.update(chunk, windows)
            yield chunk, windows


def notices_of(windows: Iterable[Detections]) -> Iterator[str]:
    """Yield what was wrong with the references that these windows met."""
    return (notice for window in windows for notice in window.candidates.retriever.notices)
