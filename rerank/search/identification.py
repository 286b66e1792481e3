"""One query's way from blocks of audio and their shortlists to a result.

A block, of up to six minutes, has one shortlist. It is scored in windows of up to half a minute,
each with one winner. What a winner leaves unexplained is searched again, for another track. Only
verdicts are kept, so memory does not grow with the audio.
"""

import itertools
import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from rerank.errors import AudioError
from rerank.library.references import Library
from rerank.options import Options
from rerank.profiles import bands
from rerank.profiles.spectra import RATE_HZ, Floats
from rerank.results import Bounds, Candidate, Result, Segment
from rerank.runtime.threads import Mapper
from rerank.scoring import paper, ranking
from rerank.scoring.hits import Hit
from rerank.scoring.window import Window
from rerank.search.contenders import Contenders
from rerank.search.fingerprints import wrap_notices
from rerank.search.scope import Scope
from rerank.search.stages import search
from rerank.search.tally import Tally

_WINDOW_S = 30
_SHORTEST_S = 0.9
_SHORTEST_UNEXPLAINED_S = 4
_QUIET_SHARE = 1e-4  # of the window's power: a pause, and not another track
# Later stages might still find a better track, so stopping early takes more than matching does.
_SURE_LOG_ODDS = 4.5
INDEX_WOULD_HELP = "`rerank index` would help to find missed tracks, if you have their audio"
_INDEX_IS_BEHIND = "the index lacks some of the database's tracks; run `rerank index` again"
_SEVERAL_PLAYS = "holds several plays; `rerank monitor` lists each with its times"
_HEARD_TWICE_S = 2.5

_log = logging.getLogger(__name__)


class Identification:
    """Give it each block in turn with `hear`, then take the `result`."""

    def __init__(self, query: str, library: Library, options: Options, mapper: Mapper) -> None:
        self._query, self._library, self._options, self._map = query, library, options, mapper
        self._rescue = options.rescue and options.scorer != "paper"
        self._solve = ranking.solver_of(options)
        self._tally = Tally()
        self._notices: dict[str, None] = {}
        self._last_heard: list[str] = []
        self._loudness: list[Floats] = []
        self._samples = 0
        self._is_silent = True

    def hear(self, block: Floats, shortlist: Sequence[Hit]) -> None:
        """The next samples at `RATE_HZ`, and the fingerprinter's tracks for them, in order."""
        if self._samples:
            _log.debug("%s: %.0f minutes done", self._query, self._samples / RATE_HZ / 60)
        self._tally.add_shortlist({hit.name: hit.count for hit in shortlist})
        if self._options.scorer == "paper":
            self._loudness.append(bands.loudness_of(block))
        block_s = self._samples / RATE_HZ
        hits = [hit.within(-block_s, math.inf) for hit in shortlist]
        for samples in np.array_split(block, max(1, math.ceil(len(block) / RATE_HZ / _WINDOW_S))):
            if len(samples) >= _SHORTEST_S * RATE_HZ and np.ptp(samples):
                self._is_silent = False
                self._search(samples, self._samples / RATE_HZ, hits, again=False)
            self._samples += len(samples)

    def result(self) -> Result:
        if self._samples < _SHORTEST_S * RATE_HZ:
            raise AudioError(
                f"{self._query}: too short, at {self._samples / RATE_HZ:.2f} s; "
                "give a second or more"
            )
        candidates = self._tally.candidates(self._options.top)
        if self._options.scorer == "paper":
            candidates = self._by_loudness(candidates)
        matches = self._tally.matches(candidates, self._options.threshold)
        if self._is_silent:
            self._notices[f"{self._query}: is silent"] = None
        elif not matches and self._rescue and self._library.kind != "landmarks":
            if not (index := self._library.index()):
                self._notices[INDEX_WOULD_HELP] = None
            elif len(self._library.indexed(index)) < len(self._library.signatures):
                self._notices[_INDEX_IS_BEHIND] = None
        if _holds_several_plays(candidates, matches):
            self._notices[f"{self._query}: {_SEVERAL_PLAYS}"] = None
        notices = (*self._notices, *wrap_notices(candidates, matches, self._library))
        return Result(self._query, tuple(candidates), matches, notices=notices)

    def _search(self, samples: Floats, start_s: float, hits: list[Hit], *, again: bool) -> None:
        window = Window(samples / np.abs(samples).max())
        own = {hit.name: hit.within(start_s, start_s + window.duration_s) for hit in hits}
        shortlist = list(dict.fromkeys([*own, *self._last_heard]))
        scope = Scope(window, self._library, shortlist, rescue=self._rescue, mapper=self._map)
        contenders = Contenders(window, self._library, own, self._map)
        threshold = min(max(self._options.threshold, 0.5), 1 - 1e-9)
        sure = max(_SURE_LOG_ODDS, math.log(threshold / (1 - threshold)))
        search(scope, contenders, sure)
        self._notices |= dict.fromkeys(contenders.notices)
        tracks = len(self._library.signatures)
        verdicts = ranking.rank(window, contenders.alignments, tracks, self._solve, self._map)
        self._tally.add_window(verdicts, start_s, again=again)
        if verdicts and (verdicts[0].log_odds or 0) > 0 and verdicts[0].segments:
            self._last_heard = [verdicts[0].name]
            under = (segment for each in verdicts if each.is_under for segment in each.segments)
            for first_s, last_s in _unexplained([*verdicts[0].segments, *under], window.duration_s):
                rest = samples[round(first_s * RATE_HZ) : round(last_s * RATE_HZ)]
                if np.var(rest) > _QUIET_SHARE * np.var(samples):
                    self._search(rest, start_s + first_s, hits, again=True)

    def _by_loudness(self, candidates: Sequence[Candidate]) -> list[Candidate]:
        """Rank again with the paper's scorer. Segments and confidence still come from the bands."""
        profiles = {each.name: self._library.reference(each.name).profile for each in candidates}
        levels = {name: profile.loudness for name, profile in profiles.items() if profile}
        heard = np.concatenate(self._loudness)
        solutions = self._map(self._solve, paper.instances(heard, list(levels.values())))
        rescored = {each.name: replace(each, score=None, lfcs=None) for each in candidates}
        for name, solution in zip(levels, solutions, strict=True):
            bounds = Bounds(solution.objective, solution.upper_bound)
            score = float(solution.objective)
            rescored[name] = replace(rescored[name], score=score, lfcs=bounds, scorer="paper")
        ranked = sorted(
            rescored.values(),
            key=lambda each: (each.score is None, -(each.score or 0), each.original_rank or 0),
        )
        return [replace(each, rank=rank) for rank, each in enumerate(ranked, 1)]


def _unexplained(segments: Sequence[Segment], duration_s: float) -> Iterator[tuple[float, float]]:
    reached_s = 0.0
    for start_s, end_s in [
        *sorted((s.query_start, s.query_end) for s in segments),
        (duration_s, 0),
    ]:
        if start_s - reached_s >= _SHORTEST_UNEXPLAINED_S:
            yield reached_s, start_s
        reached_s = max(reached_s, end_s)


def _holds_several_plays(candidates: Sequence[Candidate], matches: Sequence[str]) -> bool:
    """Of several tracks, or of one that starts again after a pause or from its very start."""
    return len(matches) > 1 or any(
        min(earlier.reference_end, later.reference_end)
        - max(earlier.reference_start, later.reference_start)
        >= _HEARD_TWICE_S
        and (later.reference_start < 1 or later.query_start - earlier.query_end > 1)
        for candidate in candidates[: len(matches)]
        for earlier, later in itertools.pairwise(candidate.segments)
    )
