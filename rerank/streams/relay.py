"""Receive sound on a thread, so that it keeps coming while the caller works or is interrupted."""

import atexit
import logging
import threading
import time
from collections.abc import Callable, Generator
from contextlib import closing

import numpy as np

from rerank.audio.mixing import Samples
from rerank.runtime import interrupts
from rerank.streams.reception import Reception

POLL_S = 0.1  # how often a thread that waits looks whether it should stop
BACKLOG_S = 30  # with this much sound not yet taken, the sender has to wait
BEHIND_S = 20  # a caller that leaves this much waiting, for this long, has fallen behind
_QUIET_S = 600  # that is said no more often

Receiver = Callable[[threading.Event], Generator[Samples, None, None]]

_log = logging.getLogger(__name__)


def relay(
    receive: Receiver, rate_hz: int, name: str, reception: Reception
) -> Generator[Samples, None, None]:
    """Yield all that `receive` has yielded since the last time. Its event tells it to stop.

    Ctrl-C waits until what has arrived is taken, so that it cannot land in the caller's work on it.
    """
    backlog, halt, quiet_until = _Backlog(BACKLOG_S * rate_hz, reception), reception.halt, 0.0
    # A daemon, since a file object of the caller's may block for ever.
    thread = threading.Thread(target=backlog.fill, args=[receive], name="rerank-live", daemon=True)

    def stop() -> None:
        backlog.stopped.set()
        if thread is not threading.current_thread():
            thread.join(10 * POLL_S)

    thread.start()
    atexit.register(stop)  # a thread that Python ends inside a C++ library aborts the process
    try:
        with interrupts.deferred(halt):
            while pieces := backlog.take():
                is_last, taken_at = halt.is_set(), time.monotonic()
                yield np.concatenate(pieces)
                if is_last:
                    break
                behind_s = min(time.monotonic() - taken_at, backlog.size / rate_hz)
                if behind_s >= BEHIND_S and taken_at >= quiet_until:
                    quiet_until = taken_at + _QUIET_S
                    _log.warning(
                        "%s: at %s this machine has fallen %.0f s behind, and sound may be lost; "
                        "give it fewer streams or less other work",
                        *(name, time.strftime("%Y-%m-%d %H:%M:%S"), time.monotonic() - taken_at),
                    )
        if halt.is_set():
            raise KeyboardInterrupt
    finally:
        atexit.unregister(stop)
        stop()


class _Backlog:
    """A queue that is bounded in samples, and is emptied all at once."""

    def __init__(self, limit: int, reception: Reception) -> None:
        self.stopped = threading.Event()
        self.size = 0
        self._limit, self._reception = limit, reception
        self._changed = threading.Condition()
        self._pieces: list[Samples] = []
        self._ended = False
        self._failure: Exception | None = None

    def fill(self, receive: Receiver) -> None:
        try:
            with closing(receive(self.stopped)) as pieces:
                for piece in pieces:
                    if self.stopped.is_set():
                        break
                    if len(piece):
                        self._put(piece)
        except Exception as failure:
            self._failure = failure
        finally:
            with self._changed:
                self._ended = True
                self._changed.notify()

    def _put(self, piece: Samples) -> None:
        with self._changed:
            while self.size >= self._limit and not self.stopped.is_set():
                self._changed.wait(POLL_S)
                self._reception.hold_up(BACKLOG_S)
            self._pieces.append(piece)
            self.size += len(piece)
            self._changed.notify()

    def take(self) -> list[Samples]:
        """Wait for sound. An empty list is the end. A failure comes after the sound before it."""
        halt = self._reception.halt
        with self._changed:
            while not (self._pieces or self._ended or halt.is_set()):
                self._changed.wait(POLL_S)  # on Windows, Ctrl-C does not end a wait
            pieces, self._pieces, self.size = self._pieces, [], 0
            self._changed.notify()
        if self._failure and not (pieces or halt.is_set()):
            raise self._failure
        return pieces
