"""The sound of an HTTP radio stream, through dropped connections."""

import logging
import re
import threading
import time
from collections.abc import Generator, Iterator
from contextlib import suppress

from rerank.audio.airtime import Airtime
from rerank.audio.choice import MAIN_STREAM, Choice
from rerank.audio.connection import Unreachable, connect
from rerank.audio.decoders import Undecodable
from rerank.audio.live import sound_of
from rerank.audio.mixing import Samples
from rerank.audio.relay import relay
from rerank.errors import AudioError

GIVE_UP_S = 3600.0
FIRST_RETRY_S = 0.5
LAST_RETRY_S = 15.0
SETTLE_S = 1.5  # a new connection's burst has arrived by then
_LONGEST_BURST_S = 60.0

_log = logging.getLogger(__name__)


def label_of(address: str) -> str:
    """An address without its user, password and query, any of which may be a secret."""
    # The first form is a login whose password holds a slash or the like; digits would be a port.
    login = r"^(\w+:/+)?(?:[^/:\[]*:(?!\d*(?:/|$)).*@|[^/?#]*@)"
    return re.split("[?#]", re.sub(login, r"\1", address.strip(), flags=re.DOTALL))[0]


def tune_in(
    address: str, rate_hz: int, choice: Choice = MAIN_STREAM
) -> Generator[Samples, None, None]:
    """A station's sound, with silence for what was missed. Each piece is all that has arrived."""
    return relay(lambda stopped: _Tuner(address, rate_hz, choice, stopped).receive(), rate_hz)


class _Tuner:
    def __init__(
        self, address: str, rate_hz: int, choice: Choice, stopped: threading.Event
    ) -> None:
        self._address, self._rate_hz, self._stopped = address, rate_hz, stopped
        self._name, self._choice = label_of(address), choice
        self._airtime = Airtime(rate_hz)
        self._is_complete = False

    def receive(self) -> Generator[Samples, None, None]:
        try:
            yield from self._follow(self._sound())
        except Unreachable as error:
            raise AudioError(f"{self._name}: {error}") from None
        while not self._is_complete and not self._stopped.is_set():
            yield from self._reconnect()

    def _sound(self) -> Iterator[Samples]:
        """The sound of one connection, for as long as it lasts."""
        heard = False
        with connect(self._address, self._stopped) as connection, suppress(Undecodable):
            for piece in sound_of(connection.inflow, self._name, self._rate_hz, self._choice):
                if len(piece):
                    heard = True
                    yield piece
        if not heard:
            raise Unreachable("sends no audio; give the address of the stream, not of its web page")
        if connection.is_a_file and not connection.is_complete:
            raise AudioError(f"{self._name}: the file broke off; download it, and give its path")
        self._is_complete = connection.is_complete

    def _follow(self, sound: Iterator[Samples]) -> Iterator[Samples]:
        for piece in sound:
            yield self._airtime.hear(piece, time.monotonic())

    def _reconnect(self) -> Iterator[Samples]:
        """Wait out an outage, and follow the connection that ends it."""
        deadline, pause_s = time.monotonic() + GIVE_UP_S, FIRST_RETRY_S
        while True:
            yield from self._pause(pause_s)
            if self._stopped.is_set():
                self._report_gap()
                return
            sound = self._sound()
            try:
                opening, is_paced = self._opening(sound)
                break
            except Unreachable as error:
                if time.monotonic() > deadline:
                    self._report_gap()
                    raise AudioError(
                        f"{self._name}: gave up after {GIVE_UP_S / 60:g} minutes: {error}"
                    ) from None
            pause_s = min(2 * pause_s, LAST_RETRY_S)
        yield from self._airtime.resume(opening, is_paced=is_paced)
        self._report_gap()
        for piece, arrived_s in opening:
            yield self._airtime.hear(piece, arrived_s)
        yield from self._follow(sound)

    def _pause(self, seconds: float) -> Iterator[Samples]:
        end = time.monotonic() + seconds
        while (left_s := end - time.monotonic()) > 0 and not self._stopped.wait(min(left_s, 1)):
            yield from self._airtime.wait(time.monotonic())

    def _opening(self, sound: Iterator[Samples]) -> tuple[list[tuple[Samples, float]], bool]:
        """A connection's first pieces with their times, and whether it then went on at a pace."""
        opening, seconds = [], 0.0
        for piece in sound:
            opening.append((piece, time.monotonic()))
            seconds += len(piece) / self._rate_hz
            if seconds > _LONGEST_BURST_S:
                break
            if opening[-1][1] - opening[0][1] > SETTLE_S:
                return opening, True
        return opening, False

    def _report_gap(self) -> None:
        start_s, end_s = self._airtime.heard_until_s, self._airtime.position_s
        if end_s > start_s:
            message = "%s: the connection dropped; the gap from %.1f s to %.1f s counts as silence"
            _log.warning(message, self._name, start_s, end_s)
        elif not self._stopped.is_set():
            _log.warning("%s: the connection dropped at %.1f s, with no gap", self._name, start_s)
