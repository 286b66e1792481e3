"""Uses, open tracklets and unidentified stretches as the rows of a log."""

import itertools
import math
import secrets
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypedDict

from rerank.config import Config
from rerank.follow.accounts import Account
from rerank.follow.spans import Span
from rerank.monitor.buffer import Chunk
from rerank.monitor.recording import Recording
from rerank.monitor.tracklet import Tracklet
from rerank.monitor.unidentified import Stretch
from rerank.monitor.uses import Use, goes_on
from rerank.results import Play, Row, Unidentified
from rerank.runtime.digests import digest
from rerank.runtime.times import iso
from rerank.scoring.confidence import probability

_ID_DIGITS = 16


class _Times(TypedDict, total=False):
    started_at: str
    ended_at: str


@dataclass
class _Announced:
    """A play that was said to be `playing`, as it last stood, and the tracklets that led it."""

    play: Play
    tracklets: list[Tracklet]

    def is_of(self, name: str, span: Span) -> bool:
        """Return whether this track at this time is that play."""
        told = Span(self.play.query_start, self.play.query_end)
        return self.play.name == name and told.mostly_overlaps(span)

    def may_end_by(self, tracklet: Tracklet) -> bool:
        return tracklet in self.tracklets or self.is_of(tracklet.name, tracklet.span)


class Emitter:
    """Gives a file's rows in the order of their starts. On the air, none is held back for that."""

    def __init__(self, recording: Recording, config: Config) -> None:
        self._recording, self._config = recording, config
        self._salt: object = None
        self._held: list[Play | Unidentified] = []
        self._announced: list[_Announced] = []
        self._open_stretches: dict[str, Unidentified] = {}
        self._numbers = itertools.count()

    def begin(self, first: Chunk) -> None:
        """Take in the first chunk. A file has the same ids in every run, and a stream never."""
        own = zlib.crc32(first.samples.tobytes()), self._recording.reception.start
        self._salt = secrets.token_hex() if self._recording.is_live else own

    def announce(self, leaders: Sequence[Tracklet], coming: Sequence[Tracklet]) -> Iterator[Row]:
        """Yield a `playing` row for each new play, and an update of each that goes on."""
        new = []
        for tracklet in leaders:
            if any(tracklet in each.tracklets for each in self._announced):
                continue
            if own := next((it for it in self._announced if self._leads(tracklet, it)), None):
                own.tracklets.append(tracklet)
            else:
                play = self._play([tracklet], Account.along(tracklet.path), "playing")
                self._announced.append(_Announced(play, [tracklet]))
                new.append(play.id)
        for each in self._announced:
            if any(tracklet in leaders for tracklet in each.tracklets):
                own_ones = [it for it in each.tracklets if it in coming and it.frames]
                each.play = self._play(own_ones, self._along(own_ones), "playing", each.play.id)
                yield Row(each.play, is_update=each.play.id not in new)

    def hold(self, ended: Iterable[Use]) -> list[Play]:
        """Take in uses that have ended, and return their plays."""
        plays = []
        for account, aired, _ in (each for each in ended if not each.is_related):
            winners = [each.winner for each in aired]
            name, span = winners[0].name, account.span
            told = next((each for each in self._announced if each.is_of(name, span)), None)
            if told:
                self._announced.remove(told)
            plays.append(self._play(winners, account, "ended", told.play.id if told else None))
        self._held += plays
        return plays

    def note(self, stretches: Iterable[Stretch]) -> Iterator[Row]:
        """Hold the stretches that are final, and yield updates of the others."""
        before, self._open_stretches = self._open_stretches, {}
        for kind, span, is_final in stretches:
            start_s, end_s = (round(each, 3) for each in span)
            name, own_id = self._recording.name, self._id(kind, start_s)
            entry = Unidentified(name, kind, start_s, end_s, own_id, **self._times(span))
            before.pop(own_id, None)
            if is_final:
                self._held.append(entry)
            else:
                self._open_stretches[own_id] = entry
        withdrawn = (replace(each, state="withdrawn") for each in before.values())
        return (Row(each, True) for each in (*withdrawn, *self._open_stretches.values()))

    def release(self, coming: Sequence[Tracklet], settled_s: float = math.inf) -> Iterator[Row]:
        """Yield the held rows that nothing can come before, and withdraw what came to nothing."""
        for each in [it for it in self._announced if not any(map(it.may_end_by, coming))]:
            self._announced.remove(each)
            yield Row(replace(each.play, state="withdrawn"))
        until_s = min([settled_s, *(each.start_s for each in coming)])
        for entry in sorted(self._held, key=lambda each: each.query_start):
            if self._recording.is_live or entry.query_start <= until_s:
                self._held.remove(entry)
                yield Row(entry)

    def _play(
        self,
        tracklets: Sequence[Tracklet],
        account: Account,
        state: Literal["playing", "ended"],
        known_id: str | None = None,
    ) -> Play:
        surest = max(tracklets, key=lambda each: each.log_odds)
        heard = account.heard(surest.profile, self._config)
        first, last = heard["segments"][0], heard["segments"][-1]
        return Play(
            *(self._recording.name, surest.name, state),
            *(first.query_start, last.query_end, first.reference_start, last.reference_end),
            round(probability(surest.log_odds), 4),
            **heard,
            id=known_id or self._id(surest.name, first.query_start, next(self._numbers)),
            **self._times(account.span),
        )

    def _along(self, tracklets: Sequence[Tracklet]) -> Account:
        """Return the tracklets' paths, end to end, as an account. The audio is not read again."""
        parts, from_s = [], 0.0
        for each in sorted(tracklets, key=lambda each: each.start_s):
            parts.append(Account.along(each.path, Span(from_s, math.inf)))
            from_s = max(from_s, each.end_s)
        return Account.of_parts(parts, self._config)

    def _id(self, *facts: object) -> str:
        return digest([self._salt, *facts])[:_ID_DIGITS]

    def _times(self, span: Span) -> _Times:
        start, end = map(self._recording.reception.time_at, span)
        if start is None or end is None:
            return {}
        # A pipe may come faster than the clock.
        return {"started_at": iso(start), "ended_at": iso(max(end, start + span.length_s))}

    def _leads(self, new: Tracklet, announced: _Announced) -> bool:
        """Return whether a tracklet is of a play that is announced already."""

        def are_one(told: Tracklet) -> bool:
            earlier, later = sorted([told.path, new.path], key=lambda each: each.span)
            overlaps = earlier.span.within(later.span).length_s > self._config.tracker.overlap_s
            return overlaps or goes_on(earlier, later, told.profile, self._config)

        return announced.play.name == new.name and any(
            are_one(each) for each in announced.tracklets if each.frames
        )
