"""Receive sound on a thread, so that it keeps coming while the caller works or is interrupted."""

import atexit
import signal
import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from typing import Any

import numpy as np

from rerank.audio.mixing import Samples

POLL_S = 0.1  # how often a thread that waits looks whether it should stop
BACKLOG_S = 30  # with this much sound not yet taken, the sender has to wait

Receiver = Callable[[threading.Event], Generator[Samples, None, None]]


def relay(receive: Receiver, rate_hz: int) -> Generator[Samples, None, None]:
    """All that `receive` has yielded since the last time. Its event tells it to stop.

    Ctrl-C waits until what has arrived is taken, so that it cannot land in the caller's work on it.
    """
    backlog = _Backlog(BACKLOG_S * rate_hz)
    # A daemon, since a file object of the caller's may block for ever.
    thread = threading.Thread(target=backlog.fill, args=[receive], name="rerank-live", daemon=True)

    def stop() -> None:
        backlog.stopped.set()
        if thread is not threading.current_thread():
            thread.join(10 * POLL_S)

    thread.start()
    atexit.register(stop)  # a thread that Python ends inside a C++ library aborts the process
    try:
        with _interrupt_noted() as interrupts:
            while pieces := backlog.take(interrupts):
                is_last = bool(interrupts)
                yield np.concatenate(pieces)
                if is_last:
                    break
        if interrupts:
            raise KeyboardInterrupt
    finally:
        atexit.unregister(stop)
        stop()


@contextmanager
def _interrupt_noted() -> Iterator[list[int]]:
    """A first Ctrl-C goes in the list, and a second is raised. A program's own handler stays."""
    interrupts: list[int] = []

    def note(number: int, frame: object) -> None:
        if interrupts:
            raise KeyboardInterrupt
        interrupts.append(number)

    def swap(old: Any, new: Any) -> None:
        is_allowed = threading.current_thread() is threading.main_thread()
        if is_allowed and signal.getsignal(signal.SIGINT) is old:
            signal.signal(signal.SIGINT, new)

    swap(signal.default_int_handler, note)
    try:
        yield interrupts
    finally:
        swap(note, signal.default_int_handler)


class _Backlog:
    """A queue that is bounded in samples, and is emptied all at once."""

    def __init__(self, limit: int) -> None:
        self.stopped = threading.Event()
        self._limit = limit
        self._changed = threading.Condition()
        self._pieces: list[Samples] = []
        self._size = 0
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
            while self._size >= self._limit and not self.stopped.is_set():
                self._changed.wait(POLL_S)
            self._pieces.append(piece)
            self._size += len(piece)
            self._changed.notify()

    def take(self, interrupts: list[int]) -> list[Samples]:
        """Wait for sound. None is the end; a failure is raised after the sound before it."""
        with self._changed:
            while not (self._pieces or self._ended or interrupts):
                self._changed.wait(POLL_S)  # on Windows, Ctrl-C does not end a wait
            pieces, self._pieces, self._size = self._pieces, [], 0
            self._changed.notify()
        if self._failure and not (pieces or interrupts):
            raise self._failure
        return pieces
