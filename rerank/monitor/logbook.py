"""Lines that have ended, as the rows of a log: joined across a skip, and in the order of starts."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Literal

from rerank.monitor.lines import Line
from rerank.monitor.presence import is_bridged
from rerank.results import Play
from rerank.scoring.confidence import probability

_SKIP_S = 2.0  # a stream that stalls or drops out comes back about this far from where it was due
_CUT_S = 1.0  # an edit goes on from a later place of its track within this time
_UNCHANGED = 0.0015


class Logbook:
    """On the air, a row is never held back for the sake of the order."""

    def __init__(self, query: str, *, is_live: bool) -> None:
        self._query, self._is_live = query, is_live
        self._held: list[Play] = []
        self._announced: list[Line] = []

    def announce(self, leaders: Iterable[Line]) -> Iterator[Play]:
        """Each play once, however many lines lead it in turn."""
        for line in leaders:
            play = self._play(line, "playing")
            told = [self._play(each, "playing") for each in self._announced if each.frames]
            is_told = any(_is_same(each, play) for each in (*told, *self._held))
            if line not in self._announced:
                self._announced.append(line)
                if not is_told:
                    yield play

    def enter(self, ended: Iterable[Line]) -> None:
        plays = sorted([*self._held, *(self._play(line, "ended") for line in ended)], key=_start)
        self._held = []
        for play in plays:
            for earlier in [each for each in self._held if _goes_on(each, play)][:1]:
                self._held.remove(earlier)
                play = replace(
                    play,
                    query_start=earlier.query_start,
                    reference_start=earlier.reference_start,
                    confidence=max(earlier.confidence, play.confidence),
                )
            self._held.append(play)

    def release(self, open_lines: list[Line]) -> Iterator[Play]:
        """The rows that none of these lines can go on from, or come before."""
        self._announced = [line for line in self._announced if line in open_lines]
        coming = [self._play(line, "playing") for line in open_lines if line.frames]
        for play in sorted(self._held, key=_start):
            if any(_goes_on(play, each) for each in coming):
                if not self._is_live:
                    break
            elif self._is_live or all(each.query_start >= play.query_start for each in coming):
                self._held.remove(play)
                yield play

    def _play(self, line: Line, state: Literal["playing", "ended"]) -> Play:
        times_s = line.start_s, line.end_s, *map(line.reference_s, (line.start_s, line.end_s))
        start, end, reference_start, reference_end = (round(each, 3) + 0.0 for each in times_s)
        tempo = 1.0 if abs(line.rate - 1) < _UNCHANGED else round(line.rate, 3)
        pitch = tempo if line.is_resampled else line.pitch
        sureness = round(probability(line.log_odds), 4)
        times = start, end, reference_start, reference_end
        return Play(self._query, line.name, state, *times, sureness, round(pitch, 3), tempo)


def _start(play: Play) -> float:
    return play.query_start


def _goes_on(earlier: Play, later: Play) -> bool:
    """A track that starts again is another play. One that skips ahead, or drops out, is not."""
    gap_s = later.query_start - earlier.query_end
    jump_s = later.reference_start - earlier.reference_end - gap_s * later.tempo
    if earlier.name != later.name or later.reference_start <= earlier.reference_start + _SKIP_S:
        return False
    heard_s = later.query_end - earlier.query_start - gap_s
    is_skip = gap_s >= -_CUT_S and is_bridged(gap_s, heard_s) and abs(jump_s) <= _SKIP_S
    return is_skip or (abs(gap_s) <= _CUT_S and jump_s > 0)


def _is_same(told: Play, play: Play) -> bool:
    shared_s = min(told.query_end, play.query_end) - max(told.query_start, play.query_start)
    return told.name == play.name and (shared_s > _CUT_S or _goes_on(told, play))
