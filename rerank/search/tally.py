"""Gather the verdicts of a query's windows into one list of candidates."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from rerank.options import THRESHOLD
from rerank.results import Bounds, Candidate, Segment
from rerank.scoring.confidence import probability
from rerank.scoring.ranking import Verdict

# Searching what a first answer left unexplained is one more chance to be wrong.
_SECOND_LOOK_COST = 1.0
# Segments join across a gap this short, if they agree on the offset this well.
_LONGEST_GAP_S, _SAME_OFFSET_S = 3.0, 0.15


class Tally:
    """A track counts in the searches where it is more likely than not; failing that, in its best.

    Two tracks that lead the same search are copies of what it heard.
    """

    def __init__(self) -> None:
        self._heard: dict[str, dict[int, Verdict]] = defaultdict(dict)  # by the search's number
        self._best: dict[str, dict[int, Verdict]] = {}
        self._counts: Counter[str] = Counter()
        self._shortlists = self._windows = self._searches = 0

    def add_shortlist(self, counts: Mapping[str, int]) -> None:
        """The fingerprinter's tracks for one block of the query, best first."""
        self._counts.update(counts)
        self._shortlists += 1

    def add_window(self, verdicts: Sequence[Verdict], start_s: float, *, again: bool) -> None:
        """`again` marks a second look at a part of a window that was already added."""
        self._windows += not again
        self._searches += len(verdicts)
        for number, verdict in enumerate(verdicts):
            search = self._searches - number * verdict.is_under  # it is no copy of the winner
            moved = tuple(
                replace(s, query_start=s.query_start + start_s, query_end=s.query_end + start_s)
                for s in verdict.segments
            )
            odds = verdict.log_odds and verdict.log_odds - _SECOND_LOOK_COST * again
            verdict = replace(verdict, segments=moved, log_odds=odds)
            if odds is not None and odds > 0:
                self._heard[verdict.name][search] = verdict
            elif not again and _score([verdict]) > _score(self._verdicts(verdict.name)):
                self._best[verdict.name] = {search: verdict}

    def candidates(self, top: int) -> list[Candidate]:
        """The shortlist, every track that was heard, and rescued ones that beat the shortlist."""
        by_count = [name for name, _ in self._counts.most_common()]
        listed = by_count if self._shortlists > 1 else list(self._counts)
        original = {name: rank for rank, name in enumerate(listed, 1)}
        shortlist = set(listed[:top])
        ranked = sorted(
            dict.fromkeys([*listed[:top], *self._best, *self._heard]), key=self._standing
        )
        beaten = next((n for n, name in enumerate(ranked) if name in shortlist), top)
        names = [
            name
            for number, name in enumerate(ranked)
            if number < min(beaten, top) or name in shortlist or name in self._heard
        ]
        return [
            self._candidate(Candidate(name, rank, original.get(name)), names[: rank - 1])
            for rank, name in enumerate(names, 1)
        ]

    def matches(self, candidates: Sequence[Candidate], threshold: float) -> tuple[str, ...]:
        """Those that pass, unless the first does not. Ties are left out."""
        passed = [
            each
            for each in candidates
            if each.confidence is not None and each.confidence >= threshold and not each.tied_with
        ]
        if passed[:1] != list(candidates[:1]):
            return ()
        return tuple(each.name for each in passed if each.rank == 1 or each.name in self._heard)

    def _verdicts(self, name: str) -> list[Verdict]:
        return list(self._counted(name).values())

    def _counted(self, name: str) -> dict[int, Verdict]:
        return self._heard.get(name) or self._best.get(name, {})

    def _led(self, name: str) -> set[int]:
        return {search for search, each in self._counted(name).items() if each.log_odds is not None}

    def _standing(self, name: str) -> tuple[bool, bool, float]:
        """In a broadcast, a long and doubtful track must not stand before a short and sure one."""
        verdicts = self._verdicts(name)
        is_sure = (self._confidence(verdicts) or 0) >= THRESHOLD
        return not is_sure, name not in self._heard, -_score(verdicts)

    def _candidate(self, candidate: Candidate, better: Sequence[str]) -> Candidate:
        verdicts, led = self._verdicts(candidate.name), self._led(candidate.name)
        if not verdicts:
            return candidate
        best = max(verdicts, key=lambda verdict: verdict.evidence)
        bounds = [verdict.bounds.upper_bound for verdict in verdicts]
        known = [bound for bound in bounds if bound is not None]
        objective = sum(verdict.bounds.objective for verdict in verdicts)
        copy = next((other for other in better if led and led <= self._led(other)), None)
        # A version that only keeps up with a better one, and not everywhere, is not in the query.
        is_beaten = copy is not None and led < self._led(copy)
        return replace(
            candidate,
            score=_score(verdicts),
            lfcs=Bounds(objective, sum(known) if known == bounds else None),
            segments=_joined((s for each in verdicts for s in each.segments), best.tempo),
            confidence=None if is_beaten else self._confidence(verdicts),
            scorer=best.kind,
            pitch=round(best.pitch, 3),
            tempo=round(best.tempo, 3),
            tied_with=None if is_beaten else copy,
            repeats_s=_common([verdict.repeats_s for verdict in verdicts]),
        )

    def _confidence(self, verdicts: list[Verdict]) -> float | None:
        """The mean odds over all windows, so that a long query is not many chances to be wrong."""
        odds = [verdict.log_odds for verdict in verdicts if verdict.log_odds is not None]
        if not odds:
            return None
        return round(probability(np.logaddexp.reduce(odds) - math.log(self._windows)), 4)


def _score(verdicts: Sequence[Verdict]) -> float:
    if not verdicts:
        return -1.0
    evidence = max(0.0, sum(verdict.evidence for verdict in verdicts))
    objective = sum(verdict.bounds.objective for verdict in verdicts)
    return round(objective + min(evidence / (evidence + 100), 0.9999), 4)


def _common(repeats_s: Sequence[tuple[float, ...]]) -> tuple[float, ...]:
    """Those that hold in every window."""
    return tuple(
        one
        for one in repeats_s[0]
        if all(any(abs(one - other) <= _SAME_OFFSET_S for other in own) for own in repeats_s[1:])
    )


def _joined(segments: Iterable[Segment], tempo: float) -> tuple[Segment, ...]:
    joined: list[Segment] = []
    for segment in sorted(segments, key=lambda each: each.query_start):
        if joined and segment.filled == joined[-1].filled:
            gap_s = segment.query_start - joined[-1].query_end
            drift_s = segment.reference_start - joined[-1].reference_end - gap_s * tempo
            if gap_s <= _LONGEST_GAP_S and abs(drift_s) <= _SAME_OFFSET_S:
                last = joined.pop()
                segment = replace(
                    segment, query_start=last.query_start, reference_start=last.reference_start
                )
        joined.append(segment)
    return tuple(map(_rounded, joined))


def _rounded(segment: Segment) -> Segment:
    times = segment.query_start, segment.query_end, segment.reference_start, segment.reference_end
    start, end, reference_start, reference_end = (round(time, 3) + 0.0 for time in times)
    return Segment(start, end, reference_start, reference_end, segment.filled)
