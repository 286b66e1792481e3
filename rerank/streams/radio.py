"""The sound of an HTTP radio stream, through dropped connections.

A connection that closes is made again. If the new one repeats the last from its start, the address
is a file's, and only what lies beyond is new. If it repeats only an opening, that is a pre-roll.
"""

import itertools
import logging
import math
import threading
import time
from collections.abc import Generator, Iterator
from contextlib import closing, suppress

from rerank.audio.choice import MAIN_STREAM, Choice
from rerank.audio.decoders import Block, Undecodable
from rerank.audio.inflow import Inflow
from rerank.audio.mixing import Samples, mono, plausible
from rerank.errors import AudioError
from rerank.runtime import addresses
from rerank.streams.airtime import Airtime
from rerank.streams.connection import NO_AUDIO, Connection, connect
from rerank.streams.hls import Hls
from rerank.streams.openings import Opening
from rerank.streams.pipes import sound_of
from rerank.streams.reception import Reception
from rerank.streams.relay import relay
from rerank.streams.transport import Client, Unreachable

GIVE_UP_S = 3600.0
FIRST_RETRY_S = 0.5
LAST_RETRY_S = 15.0
SETTLE_S = 1.5  # a burst is over once the sound has not gained this much on the clock for as long
_LONGEST_BURST_S = 90.0
_TRIES = 3  # for a file, and for a server that asks a first connection to come back
_LONGEST_WAIT_S = 60.0  # for such a server
_WORTH_A_WARNING_S = 10.0

_log = logging.getLogger(__name__)


class BrokenFile(AudioError):
    """A file behind an address that never arrives whole. Starting afresh would repeat its plays."""


def tune_in(
    address: str,
    rate_hz: int,
    choice: Choice = MAIN_STREAM,
    reception: Reception | None = None,
    name: str | None = None,
) -> Generator[Samples, None, None]:
    """Yield a station's sound, with silence for what was missed. A piece is all that has come."""
    own, label = reception or Reception(), name or addresses.shown(address)

    def received(stopped: threading.Event) -> Generator[Samples, None, None]:
        with closing(Client(stopped)) as client:
            yield from _Tuner(address, label, rate_hz, choice, own, client).receive()

    return relay(received, rate_hz, label, own)


class _Tuner:
    """Connects again and again, and puts each connection's sound where it belongs in time."""

    def __init__(
        self,
        address: str,
        name: str,
        rate_hz: int,
        choice: Choice,
        reception: Reception,
        client: Client,
    ) -> None:
        self._address, self._name, self._rate_hz, self._choice = address, name, rate_hz, choice
        self._reception, self._client = reception, client
        self._airtime = Airtime(rate_hz)
        self._last: Opening | None = None  # that of the last connection with new sound
        self._hls = Hls(client)
        self._is_complete = self._is_a_file = self._may_have_ended = False
        self._stays_on = reception.is_patient  # whether an end is only an outage, once it was live
        self._dropped_at_s: float | None = None  # the position, during an outage

    def receive(self) -> Generator[Samples, None, None]:
        failures, since, has_warned = 0, time.monotonic(), False
        while not self._client.stopped.is_set():
            before_s, failure = self._airtime.heard_until_s, None
            try:
                with closing(connect(self._client, self._address)) as connection:
                    yield from (self._segments if connection.is_hls else self._stream)(connection)
            except Unreachable as error:
                failure = error
            if self._is_complete or self._client.stopped.is_set():
                break
            if self._airtime.heard_until_s > before_s:
                failures, since, has_warned = 0, time.monotonic(), False
            else:
                failures, failure = failures + 1, failure or Unreachable(NO_AUDIO)
                away_s = time.monotonic() - since
                self._give_up_if_hopeless(failure, failures, away_s)
                if not has_warned and (away_s >= _WORTH_A_WARNING_S or not before_s):
                    _log.warning("%s: %s (off the air %s)", self._name, failure, _since(away_s))
                    has_warned = True
            if not self._hls.is_renewed:
                self._note_drop()
            pause_s = min(FIRST_RETRY_S * 2 ** min(failures, 16), LAST_RETRY_S)
            asked_s = min((failure and failure.retry_after_s) or 0, GIVE_UP_S)
            yield from self._pause(max(pause_s, asked_s, self._hls.segment_s / 2))  # RFC 8216
        self._report_gap()

    def _give_up_if_hopeless(self, failure: Unreachable, failures: int, away_s: float) -> None:
        if self._is_a_file and failures >= _TRIES:
            raise BrokenFile(f"{self._name}: the file broke off; download it, and give its path")
        is_invited = failure.retry_after_s is not None and failure.retry_after_s <= _LONGEST_WAIT_S
        if not self._reception.has_sound and not (is_invited and failures < _TRIES):
            if not self._reception.is_patient:
                raise AudioError(f"{self._name}: {failure}")
            self._reception.has_failed = True
        if away_s > GIVE_UP_S and not self._reception.is_patient:
            self._report_gap()
            raise AudioError(f"{self._name}: gave up after {GIVE_UP_S / 60:g} minutes: {failure}")

    def _note_drop(self) -> None:
        if self._is_a_file or self._dropped_at_s is not None:
            return
        if not self._reception.has_sound:
            if not self._reception.is_patient:
                return
            self._airtime.start(time.monotonic())
            self._reception.hear(0, time.monotonic())
        self._dropped_at_s = self._airtime.heard_until_s

    def _stream(self, connection: Connection) -> Iterator[Samples]:
        """Yield what is new in a station's stream, or in a file that may be fetched again."""
        opening, last, before_s = Opening(self._rate_hz), self._last, self._airtime.heard_until_s
        self._is_a_file |= last is None and connection.is_a_file and self._dropped_at_s is None
        sound = opening.noted(self._decoded(connection.inflow))
        if last:
            sound = opening.past(last, sound)
        is_replay = last and opening.replays(last) and not connection.is_a_station
        if last and (is_replay or (self._is_a_file and opening.repeated == opening.length)):
            self._dropped_at_s, self._is_complete = None, self._may_have_ended
            if not self._is_complete:
                again_s = (last.length - opening.repeated) / self._rate_hz
                yield from self._missed(self._airtime.seek(before_s - again_s))
                yield from self._followed(sound, connection.inflow)
                self._is_complete = opening.ends_with(last) and not connection.is_a_file
        else:
            self._is_a_file &= last is None
            yield from self._resumed(sound, connection.inflow)
        if self._airtime.heard_until_s > before_s:
            self._last, self._may_have_ended = opening, connection.has_ended
        if connection.is_a_file and connection.has_ended:
            self._is_complete = opening.length > 0 and (self._is_a_file or not self._stays_on)
            self._is_a_file &= self._is_complete
        self._stays_on |= connection.is_a_station

    def _segments(self, connection: Connection) -> Iterator[Samples]:
        """Yield what is new in an HLS playlist."""
        hls = self._hls
        blocks = plausible(hls.blocks(connection, self._name, self._choice), self._name)
        for number, (gap_s, run) in enumerate(_runs(blocks)):
            self._is_a_file = not hls.was_live
            if gap_s:
                self._dropped_at_s = self._airtime.heard_until_s
                yield from self._missed(self._airtime.skip(gap_s))
            elif not number and self._airtime.has_started:
                silence = self._airtime.place(hls.aired_s, hls.segment_s, goes_on=hls.goes_on)
                yield from self._missed(silence)
            self._report_gap()
            yield from self._followed(filter(len, mono(run, self._rate_hz)), hls)
        if hls.has_ended and self._stays_on and hls.was_live:
            raise Unreachable("its playlist has ended; the station may be off the air")
        self._is_complete = hls.has_ended
        if (
            self._is_a_file
            and (lost_s := hls.length_s - self._airtime.position_s) > hls.segment_s / 2
        ):
            self._dropped_at_s = self._airtime.heard_until_s
            yield from self._missed(self._airtime.skip(lost_s))

    def _decoded(self, inflow: Inflow) -> Iterator[Samples]:
        with suppress(Undecodable):
            yield from filter(len, sound_of(inflow, self._name, self._rate_hz, self._choice))

    def _resumed(self, sound: Iterator[Samples], inflow: Inflow) -> Iterator[Samples]:
        """Yield a new connection's sound, after silence for the outage that it ends."""
        if self._airtime.has_started:
            burst, is_paced = self._burst(sound, inflow)
            if not burst:
                return
            yield from self._missed(self._airtime.resume(burst, is_paced=is_paced))
            self._report_gap()
            yield from (self._heard(piece, arrived_s) for piece, arrived_s in burst)
        yield from self._followed(sound, inflow)

    def _burst(
        self, sound: Iterator[Samples], inflow: Inflow
    ) -> tuple[list[tuple[Samples, float]], bool]:
        """Return the first pieces with their times, and whether the rest keeps the clock's pace."""
        burst, length_s, lead_s, gained_at = [], 0.0, -math.inf, 0.0
        for piece in sound:
            burst.append((piece, inflow.arrived_s))
            now = time.monotonic()
            length_s += len(piece) / self._rate_hz
            if length_s - now > lead_s + SETTLE_S:
                lead_s, gained_at = length_s - now, now
            if now - gained_at > SETTLE_S:
                return burst, length_s - now > lead_s - 2 * SETTLE_S  # or else it has stalled
            if length_s > _LONGEST_BURST_S:
                break
        return burst, False

    def _followed(self, sound: Iterator[Samples], source: Inflow | Hls) -> Iterator[Samples]:
        return (self._heard(piece, source.arrived_s) for piece in sound)

    def _heard(self, piece: Samples, arrived_s: float) -> Samples:
        if len(new := self._airtime.hear(piece, arrived_s)):
            self._reception.hear(len(new) / self._rate_hz, None if self._is_a_file else arrived_s)
        return new

    def _missed(self, silence: Iterator[Samples]) -> Iterator[Samples]:
        for piece in silence:
            self._reception.miss(len(piece) / self._rate_hz)
            yield piece

    def _pause(self, seconds: float) -> Iterator[Samples]:
        end, stopped = time.monotonic() + seconds, self._client.stopped
        while (left_s := end - time.monotonic()) > 0 and not stopped.wait(min(left_s, 1)):
            if not self._is_a_file:
                yield from self._missed(self._airtime.wait(time.monotonic(), self._hls.segment_s))

    def _report_gap(self) -> None:
        start_s, end_s, self._dropped_at_s = self._dropped_at_s, self._airtime.position_s, None
        if start_s is not None and end_s > start_s:
            message = "%s: the connection dropped; the gap from %.1f s to %.1f s counts as silence"
            _log.warning(message, self._name, start_s, end_s)
        elif start_s and not self._client.stopped.is_set():
            _log.warning("%s: the connection dropped at %.1f s, with no gap", self._name, start_s)


def _runs(blocks: Iterator[Block]) -> Iterator[tuple[float, Iterator[Block]]]:
    """Yield each run of blocks that has no gap in it, after the gap before it."""
    gaps = 0

    def gaps_so_far(block: Block) -> int:
        nonlocal gaps
        return (gaps := gaps + bool(block.gap_s))

    for _, run in itertools.groupby(blocks, gaps_so_far):
        first = next(run)
        yield first.gap_s, itertools.chain([first], run)  # noqa: B031


def _since(away_s: float) -> str:
    began = time.localtime(time.time() - away_s)
    return f"since {time.strftime('%Y-%m-%d %H:%M:%S', began)}, and tried again"
