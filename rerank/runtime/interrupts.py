"""Ctrl-C and SIGTERM, as a request to stop at the next good moment."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any


@contextmanager
def terminated_as_interrupted() -> Iterator[None]:
    """Have SIGTERM, which systemd and Docker send, do what Ctrl-C does."""
    with _swapped(signal.SIGTERM, signal.SIG_DFL, signal.default_int_handler):
        yield


@contextmanager
def deferred(halt: threading.Event) -> Iterator[None]:
    """Have a first interrupt set `halt`, and a second be raised. A program's own handler stays."""

    def note(number: int, frame: object) -> None:
        if halt.is_set():
            raise KeyboardInterrupt
        halt.set()

    with ExitStack() as stack:
        for number in (signal.SIGINT, signal.SIGTERM):
            stack.enter_context(_swapped(number, signal.default_int_handler, note))
        yield


@contextmanager
def _swapped(number: int, old: Any, new: Any) -> Iterator[None]:
    def swap(current: Any, wanted: Any) -> None:
        is_allowed = threading.current_thread() is threading.main_thread()
        if is_allowed and signal.getsignal(number) is current:
            signal.signal(number, wanted)

    was_old = signal.getsignal(number) is old
    swap(old, new)
    try:
        yield
    finally:
        if was_old:
            swap(new, old)
