"""Uses and open tracklets as the rows of a log, in order."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal

from rerank.account.accounts import Account
from rerank.config import Config
from rerank.monitor.tracklet import Tracklet
from rerank.monitor.uses import Use, goes_on
from rerank.results import Play
from rerank.scoring.confidence import probability


class Emitter:
    """Gives plays in the order of their starts. On the air, none is held back for that order."""

    def __init__(self, query: str, config: Config, *, is_live: bool) -> None:
        self._query, self._config, self._is_live = query, config, is_live
        self._held: list[Play] = []
        self._announced: list[Tracklet] = []

    def announce(self, leaders: Iterable[Tracklet]) -> Iterator[Play]:
        """Yield a `playing` row for each new play, however many tracklets lead it in turn."""
        for tracklet in leaders:
            if tracklet in self._announced:
                continue
            is_new = not any(self._are_one(each, tracklet) for each in self._announced)
            self._announced.append(tracklet)
            if is_new:
                yield self._play([tracklet], Account.along(tracklet.path), "playing")

    def hold(self, ended: Iterable[Use]) -> None:
        """Take in uses that have ended."""
        for account, aired in ended:
            self._held.append(self._play([each.winner for each in aired], account, "ended"))

    def release(self, coming: Sequence[Tracklet]) -> Iterator[Play]:
        """Yield the held plays that none of these tracklets comes before."""
        self._announced = [each for each in self._announced if each in coming]
        for play in sorted(self._held, key=lambda each: each.query_start):
            if self._is_live or all(each.start_s >= play.query_start for each in coming):
                self._held.remove(play)
                yield play

    def _play(
        self, tracklets: Sequence[Tracklet], account: Account, state: Literal["playing", "ended"]
    ) -> Play:
        surest = max(tracklets, key=lambda each: each.log_odds)
        heard = account.heard(surest.profile, self._config)
        first, last = heard["segments"][0], heard["segments"][-1]
        times = first.query_start, last.query_end, first.reference_start, last.reference_end
        confidence = round(probability(surest.log_odds), 4)
        return Play(self._query, surest.name, state, *times, confidence, **heard)

    def _are_one(self, told: Tracklet, new: Tracklet) -> bool:
        if told.name != new.name or not told.frames:
            return False
        earlier, later = sorted([told.path, new.path], key=lambda each: each.span)
        overlaps = earlier.span.within(later.span).length_s > self._config.tracker.overlap_s
        return overlaps or goes_on(earlier, later, told.profile, self._config)
