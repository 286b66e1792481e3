"""Standard error: warnings and failures, one line each, on a terminal of any encoding."""

import io
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager


def complain(message: str) -> None:
    """Write one line to standard error, clear of any progress bar."""
    from rerank.runtime.text import printable

    clear = "\r\x1b[K" if sys.stderr.isatty() and sys.platform != "win32" else ""
    print(f"{clear}rerank: {printable(message)}", file=sys.stderr, flush=True)


class _EachMessageOnce(logging.Handler):
    """Several workers often have the same thing to say."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if message not in self._said:
            self._said.add(message)
            complain(message)


@contextmanager
def attached() -> Iterator[None]:
    """Show the library's warnings, and escape what the terminal's encoding cannot show."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    logger, handler = logging.getLogger("rerank"), _EachMessageOnce()
    propagate, logger.propagate = logger.propagate, False
    level = logger.level
    logger.setLevel(logging.DEBUG)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = propagate
