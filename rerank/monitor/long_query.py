"""A query of over six minutes: its plays are tracked, and become the segments of its candidates.

The window with the best detection is also searched as a short query is. That scores the rest of the
shortlist, and finds a track in fragments that are too short to follow.
"""

import logging
import math
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from rerank.monitor.buffer import CHUNK_S, Chunk
from rerank.monitor.detector import Detector
from rerank.monitor.recording import Recording, Shortlister
from rerank.monitor.run import notices_of, tracked
from rerank.monitor.tracker import Aired, Tracker
from rerank.profiles import bands
from rerank.profiles.spectra import Floats
from rerank.results import Bounds, Result
from rerank.scoring.hits import Hit
from rerank.scoring.ranking import WindowResult
from rerank.search.aggregation import Aggregator
from rerank.search.context import Context
from rerank.search.identification import SearchedWindow, result_of, search_window
from rerank.search.notices import SILENT

_CHUNKS_PER_LOG_LINE = round(240 / CHUNK_S)

_log = logging.getLogger(__name__)


def identify(recording: Recording, shortlister: Shortlister, context: Context) -> Result:
    """Return the answer for a long query. Memory does not grow with its audio."""
    detector, tracker = Detector(context, any_speed=True), Tracker(context, station_speed=1.0)
    counts, said, plays = Counter[str](), dict[str, None](), list[list[WindowResult]]()
    energies: list[Floats] = []
    best: tuple[float, Chunk] | None = None
    for chunk, windows in tracked(recording, shortlister, detector, tracker, context.map):
        counts.update({hit.name: hit.count for hit in chunk.hits})
        said |= dict.fromkeys(notices_of(windows))
        plays += _results_of(tracker.close())
        if windows and (best is None or windows[0].best_score > best[0]):
            best = windows[0].best_score, chunk
        if context.options.scorer == "paper":
            energies.append(bands.frame_energies(chunk.audio(chunk.half_hops))[:-1])
        if chunk.number and not chunk.number % _CHUNKS_PER_LOG_LINE:
            _log.debug("%s: %.0f minutes done", recording.name, chunk.number * CHUNK_S / 60)
    plays += _results_of(tracker.close(is_last=True))

    shortlist = shortlister.topped_up([Hit(*each) for each in counts.most_common()])
    aggregator = Aggregator([hit.name for hit in shortlist], 1, context.options)
    for results in plays:
        aggregator.add(results)
    if best:
        window = _searched(best[1], shortlist[: context.options.top], context)
        played = {result.name for results in plays for result in results}
        windows_count = (chunk.number + 1) * CHUNK_S / context.config.search.window_s
        others = (result for result in window.results if result.name not in played)
        aggregator.add(others, window.start_s, cost=math.log(max(1, windows_count)))
        said |= dict.fromkeys(window.notices)
    loudness = bands.loudness_by_second(np.concatenate(energies)) if energies else None
    flaw = None if best else SILENT
    return result_of(recording.name, aggregator, list(said), loudness, context, flaw=flaw)


def _searched(chunk: Chunk, shortlist: Iterable[Hit], context: Context) -> SearchedWindow:
    """Search a chunk's window with the whole query's shortlist, and its own hits for those."""
    own = {hit.name: hit for hit in chunk.hits}
    hits = {hit.name: own.get(hit.name, hit) for hit in shortlist}
    return search_window(chunk.audio(chunk.window), chunk.window_start_s, hits, context)


def _results_of(ended: Iterable[Aired]) -> Iterator[list[WindowResult]]:
    """Yield each play as a ranking of its track and that track's copies, which share its score.

    A play is one run, so its LFCSP instance would match every unit of its evidence in order.
    """
    for winner, copies in ended:
        evidence = max(0.0, winner.evidence)
        bounds = Bounds(round(evidence), round(evidence))
        yield [
            WindowResult(
                each.name,
                bounds,
                evidence,
                (each.segment,),
                each.profile.kind,
                *each.pitch_and_tempo,
                winner.log_odds,
            )
            for each in (winner, *copies)
        ]
