"""One list of candidates from the results of a query's windows."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from rerank.adapters.protocol import Hit
from rerank.options import Options
from rerank.results import Bounds, Candidate, Segment
from rerank.scoring.confidence import probability
from rerank.scoring.ranking import WindowResult

# A track's results, each under the number of the *event* that it explains: a window's main sound,
# or one that plays under that. Two tracks that have log odds for one event are copies.
_ByEvent: TypeAlias = dict[int, WindowResult]


class Aggregator:
    """A track counts in the windows where it is more likely than not; failing that, in its best.

    `shortlist` is in the fingerprinter's order. A track's odds are its mean over the number of
    `windows`, so that a long query is not many chances to be wrong.
    """

    def __init__(self, shortlist: Iterable[Hit], windows: int, options: Options) -> None:
        self._hits = {hit.name: hit for hit in shortlist}
        self._shortlist, self._windows, self._options = list(self._hits), windows, options
        self._likely: dict[str, _ByEvent] = defaultdict(dict)
        self._best: dict[str, _ByEvent] = {}
        self._event_count = 0

    def add(
        self,
        results: Iterable[WindowResult],
        start_s: float = 0.0,
        *,
        cost: float = 0.0,
        likely_only: bool = False,
    ) -> None:
        """Add the ranking of a window that starts then. Its log odds are lowered by `cost`."""
        self._event_count = event = self._event_count + 1
        for result in results:
            segments = tuple(_moved(segment, start_s) for segment in result.segments)
            log_odds = None if result.log_odds is None else result.log_odds - cost
            result, own = replace(result, segments=segments, log_odds=log_odds), event
            if result.is_simultaneous:
                self._event_count = own = self._event_count + 1
            if log_odds is not None and log_odds > 0:
                self._likely[result.name][own] = result
            elif not likely_only and _score([result]) > _score(self._results(result.name)):
                self._best[result.name] = {own: result}

    def candidates(self) -> list[Candidate]:
        """Return the shortlist, every likely track, and rescued ones that beat the shortlist."""
        top = self._options.top
        named = (name for name, hit in self._hits.items() if hit.is_listed)
        original = {name: rank for rank, name in enumerate(named, 1)}
        listed = self._shortlist[:top]
        ranked = sorted(dict.fromkeys([*listed, *self._best, *self._likely]), key=self._standing)
        first_listed = next((n for n, name in enumerate(ranked) if name in listed), top)
        names = [
            name
            for number, name in enumerate(ranked)
            if number < min(first_listed, top) or name in listed or name in self._likely
        ]
        return [
            self._candidate(Candidate(name, rank, original.get(name)), names[: rank - 1])
            for rank, name in enumerate(names, 1)
        ]

    def sure(self, candidates: Sequence[Candidate]) -> tuple[str, ...]:
        """Return the names that pass the threshold, without ties; none unless the first does."""
        passed = [c for c in candidates if self._passes(c.confidence) and not c.tied_with]
        if not passed or passed[0].rank != 1:
            return ()
        return tuple(each.name for each in passed if each.rank == 1 or each.name in self._likely)

    def _passes(self, confidence: float | None) -> bool:
        return confidence is not None and confidence >= self._options.threshold

    def _counted(self, name: str) -> _ByEvent:
        return self._likely.get(name) or self._best.get(name, {})

    def _results(self, name: str) -> list[WindowResult]:
        return list(self._counted(name).values())

    def _events_won(self, name: str) -> set[int]:
        return {event for event, each in self._counted(name).items() if each.log_odds is not None}

    def _standing(self, name: str) -> tuple[bool, bool, float]:
        """Sort what passes first: a long and doubtful track must not hide a short and sure one."""
        results, is_likely = self._results(name), name in self._likely
        return (
            not (is_likely and self._passes(self._confidence(results))),
            not is_likely,
            -_score(results),
        )

    def _candidate(self, candidate: Candidate, better: Sequence[str]) -> Candidate:
        results, won = self._results(candidate.name), self._events_won(candidate.name)
        if hit := self._hits.get(candidate.name):
            candidate = replace(candidate, hashes=hit.count, raw_hashes=hit.raw_count)
        if not results:
            return candidate
        best = max(results, key=lambda result: result.evidence)
        upper_bounds = [result.bounds.upper_bound for result in results]
        upper_bound = None if None in upper_bounds else sum(filter(None, upper_bounds))
        copy = next((other for other in better if won and won <= self._events_won(other)), None)
        # A version that only keeps up with a better one, and not everywhere, is not in the query.
        is_beaten = copy is not None and won < self._events_won(copy)
        return replace(
            candidate,
            score=_score(results),
            lfcs=Bounds(sum(result.bounds.objective for result in results), upper_bound),
            segments=self._joined([s for each in results for s in each.segments], best.tempo),
            confidence=None if is_beaten else self._confidence(results),
            scorer=best.kind,
            pitch=best.pitch,
            tempo=best.tempo,
            tied_with=None if is_beaten else copy,
            repeats_s=self._common([result.repeats_s for result in results]),
        )

    def _confidence(self, results: list[WindowResult]) -> float | None:
        if not (log_odds := [each.log_odds for each in results if each.log_odds is not None]):
            return None
        return round(probability(np.logaddexp.reduce(log_odds) - math.log(self._windows)), 4)

    def _common(self, repeats_s: Sequence[tuple[float, ...]]) -> tuple[float, ...]:
        """Return the repeats that hold in every window."""
        near_s = self._options.config.fusion.same_offset_s
        return tuple(
            one
            for one in repeats_s[0]
            if all(any(abs(one - other) <= near_s for other in own) for own in repeats_s[1:])
        )

    def _joined(self, segments: Iterable[Segment], tempo: float) -> tuple[Segment, ...]:
        """Return the segments in order, with those that go on from each other made one."""
        config, joined = self._options.config, list[Segment]()
        for segment in sorted(segments, key=lambda each: each.query_start):
            if joined and (segment.filled, segment.verified) == (
                joined[-1].filled,
                joined[-1].verified,
            ):
                gap_s = segment.query_start - joined[-1].query_end
                drift_s = segment.reference_start - joined[-1].reference_end - gap_s * tempo
                if (
                    gap_s <= config.search.max_segment_gap_s
                    and abs(drift_s) <= config.fusion.same_offset_s
                ):
                    last = joined.pop()
                    segment = replace(
                        segment, query_start=last.query_start, reference_start=last.reference_start
                    )
            joined.append(segment)
        return tuple(segment.rounded() for segment in joined)


def _score(results: Sequence[WindowResult]) -> float:
    """Return the objective, plus a fraction that grows with the evidence; -1 for no result."""
    if not results:
        return -1.0
    evidence = max(0.0, sum(result.evidence for result in results))
    objective = sum(result.bounds.objective for result in results)
    return round(objective + min(evidence / (evidence + 100), 0.9999), 4)


def _moved(segment: Segment, by_s: float) -> Segment:
    return replace(
        segment, query_start=segment.query_start + by_s, query_end=segment.query_end + by_s
    )
