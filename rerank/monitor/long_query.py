"""A query of over six minutes: its plays are tracked, and become the segments of its candidates.

The window with the best detection is also searched as a short query is. That scores the rest of the
shortlist, and finds a track in fragments that are too short to follow.
"""

import logging
import math
from collections import Counter
from collections.abc import Iterable

import numpy as np

from rerank.adapters.protocol import Hit
from rerank.follow.accounts import Account
from rerank.monitor.buffer import CHUNK_S, Chunk
from rerank.monitor.detector import Detector
from rerank.monitor.recording import Recording, Shortlister
from rerank.monitor.run import notices_of, tracked
from rerank.monitor.searching import Searcher
from rerank.monitor.tracker import Tracker
from rerank.monitor.uses import Accountant, Use
from rerank.profiles import bands
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import Floats
from rerank.results import Bounds, Candidate, Result
from rerank.scoring.ranking import WindowResult
from rerank.search.aggregation import Aggregator
from rerank.search.context import Context
from rerank.search.decision import Hearing
from rerank.search.identification import SearchedWindow, result_of, search_window
from rerank.search.notices import SILENT

_CHUNKS_PER_LOG_LINE = round(240 / CHUNK_S)

_log = logging.getLogger(__name__)


def identify(recording: Recording, shortlister: Shortlister, context: Context) -> Result:
    """Return the answer for a long query. Memory does not grow with its audio."""
    searcher = Searcher(shortlister, Detector(context, is_query=True))
    tracker = Tracker(context, station_speed=1.0)
    accountant = Accountant(tracker, context.config)
    counts, raw_counts, said, uses = Counter[str](), Counter[str](), dict[str, None](), list[Use]()
    energies: list[Floats] = []
    best: tuple[float, Chunk] | None = None
    for chunk, windows in tracked(recording, lambda: searcher, tracker, context):
        counts.update({hit.name: hit.count for hit in chunk.hits})
        raw_counts.update({hit.name: hit.raw_count for hit in chunk.hits})
        said |= dict.fromkeys(notices_of(windows))
        uses += accountant.ended()
        if windows and (best is None or windows[0].best_score > best[0]):
            best = windows[0].best_score, chunk
        if context.options.scorer == "paper":
            energies.append(bands.frame_energies(chunk.own_samples)[:-1])
        if chunk.number and not chunk.number % _CHUNKS_PER_LOG_LINE:
            _log.debug("%s: %.0f minutes done", recording.name, chunk.number * CHUNK_S / 60)
    uses += accountant.ended(is_last=True)

    halved = [  # since each moment lies in two windows
        Hit(name, math.ceil(count / 2), raw_count=math.ceil(raw_counts[name] / 2))
        for name, count in counts.most_common()
    ]
    shortlist = shortlister.topped_up(halved)
    aggregator = Aggregator(shortlist, 1, context.options)
    named = {each.aired[0].winner.name for each in uses if not each.is_related}
    uses = [it for it in uses if not it.is_related or it.aired[0].winner.name not in named]
    for results in (plays := list(map(_results_of, uses))):
        aggregator.add(results)
    searched = [_searched(best[1], shortlist[: context.options.top], context)] if best else []
    for window in searched:
        played = {result.name for results in plays for result in results}
        windows_count = (chunk.number + 1) * CHUNK_S / context.config.search.window_s
        others = (result for result in window.results if result.name not in played)
        aggregator.add(others, window.start_s, cost=math.log(max(1, windows_count)))
    loudness = bands.loudness_by_second(np.concatenate(energies)) if energies else None
    flaw = None if best else SILENT

    def account_of(candidate: Candidate, profile: Profile) -> Account:
        return Account.of_parts(
            (_account_of(each, candidate.name) for each in uses), context.config
        )

    shared = (results for use, results in zip(uses, plays, strict=True) if use.is_related)
    related = {result.name for results in shared for result in results} - named
    hearing = Hearing(account_of, (), round(tracker.buffer.now_s, 3), related)
    return result_of(
        recording.name, aggregator, searched, list(said), loudness, context, hearing, flaw=flaw
    )


def _account_of(use: Use, name: str) -> Account:
    """Return a use's account for its own track or for a copy of that, and for any other none."""
    for winner, copies, _ in use.aired:
        if winner.name == name:
            return use.account
        if copy := next((each for each in copies if each.name == name), None):
            return use.account.shifted(winner.path.jump_s(copy.path))
    return Account()


def _searched(chunk: Chunk, shortlist: Iterable[Hit], context: Context) -> SearchedWindow:
    """Search a chunk's window with the whole query's shortlist, and its own hits for those."""
    own = {hit.name: hit for hit in chunk.hits}
    hits = {hit.name: own.get(hit.name, hit) for hit in shortlist}
    return search_window(chunk.audio(chunk.window), chunk.window_start_s, hits, context)


def _results_of(use: Use) -> list[WindowResult]:
    """Return a play as a ranking of its track and that track's copies, which share its score.

    Its LFCSP instance would collect every unit of its evidence, in order or filled.
    """
    best = max(use.aired, key=lambda each: each.winner.evidence)
    evidence = sum(max(0.0, each.winner.evidence) for each in use.aired)
    bounds = Bounds(round(evidence), round(evidence))
    log_odds = max(each.winner.log_odds for each in use.aired)
    return [
        WindowResult(
            each.name,
            bounds,
            evidence,
            (each.path.segment(),),
            each.profile.kind,
            *each.path.pitch_and_tempo,
            log_odds,
        )
        for each in (best.winner, *best.copies)
    ]
