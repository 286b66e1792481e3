"""Tracklets that have ended, as the rows of a log: joined across a skip, and in order."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Literal

from rerank.config import Config
from rerank.monitor.segmentation import is_bridged
from rerank.monitor.tracklet import Tracklet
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
            play = self._play(tracklet, "playing")
            told = [self._play(each, "playing") for each in self._announced if each.frames]
            self._announced.append(tracklet)
            if not any(self._is_same(each, play) for each in (*told, *self._held)):
                yield play

    def hold(self, ended: Iterable[Tracklet]) -> None:
        """Take in tracklets that have ended, and join each to a play that it goes on from."""
        plays = sorted([*self._held, *(self._play(each, "ended") for each in ended)], key=_start)
        self._held = []
        for play in plays:
            if earlier := next((each for each in self._held if self._goes_on(each, play)), None):
                self._held.remove(earlier)
                play = replace(
                    play,
                    query_start=earlier.query_start,
                    reference_start=earlier.reference_start,
                    confidence=max(earlier.confidence, play.confidence),
                )
            self._held.append(play)

    def release(self, still_open: Sequence[Tracklet]) -> Iterator[Play]:
        """Yield the held plays that none of these tracklets can go on from, or come before."""
        self._announced = [each for each in self._announced if each in still_open]
        coming = [self._play(each, "playing") for each in still_open if each.frames]
        for play in sorted(self._held, key=_start):
            if any(self._goes_on(play, each) for each in coming):
                if not self._is_live:
                    break
            elif self._is_live or all(each.query_start >= play.query_start for each in coming):
                self._held.remove(play)
                yield play

    def _play(self, tracklet: Tracklet, state: Literal["playing", "ended"]) -> Play:
        segment, confidence = tracklet.segment.rounded(), round(probability(tracklet.log_odds), 4)
        times = (
            segment.query_start,
            segment.query_end,
            segment.reference_start,
            segment.reference_end,
        )
        return Play(
            self._query, tracklet.name, state, *times, confidence, *tracklet.pitch_and_tempo
        )

    def _goes_on(self, earlier: Play, later: Play) -> bool:
        """Return whether a track skips ahead or drops out. One that starts again is a new play."""
        skip_s, cut_s = self._config.tracker.skip_s, self._config.tracker.cut_s
        if earlier.name != later.name or later.reference_start <= earlier.reference_start + skip_s:
            return False
        gap_s = later.query_start - earlier.query_end
        jump_s = later.reference_start - earlier.reference_end - gap_s * later.tempo
        heard_s = later.query_end - earlier.query_start - gap_s
        is_near = gap_s >= -cut_s and is_bridged(gap_s, heard_s, self._config.segmentation)
        return (is_near and abs(jump_s) <= skip_s) or (abs(gap_s) <= cut_s and jump_s > 0)

    def _is_same(self, told: Play, play: Play) -> bool:
        shared_s = min(told.query_end, play.query_end) - max(told.query_start, play.query_start)
        overlaps = told.name == play.name and shared_s > self._config.tracker.cut_s
        return overlaps or self._goes_on(told, play)


def _start(play: Play) -> float:
    return play.query_start
