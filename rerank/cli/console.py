"""The standard streams, in any encoding or closed. A warning or failure is one line."""

import gc
import io
import logging
import os
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rerank.errors import RerankError, described
from rerank.runtime.addresses import scrubbed


def exit_status(command: Callable[[], int]) -> int:
    """Run a command and return its status. Any failure becomes one line, and never status 1."""
    try:
        with attached():
            status = command()
            sys.stdout.flush()
            return status
    except RerankError as error:
        message, status = str(error), 2
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        message, status = "", 141
    except KeyboardInterrupt:
        message, status = "interrupted", 130
    except Exception as error:
        if sys.flags.dev_mode:
            traceback.print_exc()
        message, status = described(error), 2
    gc.collect()  # soxr would complain at exit of a resampler that a traceback still holds
    if message:
        complain(message)  # only now, when the failed calls have given their memory back
    return status


def complain(message: str) -> None:
    """Write one line to standard error, clear of any progress bar, and with no secret."""
    from rerank.runtime.text import printable

    try:
        clear_progress()
        print(f"rerank: {printable(scrubbed(message))}", file=sys.stderr, flush=True)
    except OSError:  # its reader has gone, or its disk is full, which must not cost the results
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def clear_progress() -> None:
    """Wipe the line of a progress bar, on a terminal that can."""
    if sys.stderr.isatty() and sys.platform != "win32":
        print("\r\x1b[K", end="", file=sys.stderr, flush=True)


def write_files_in_utf8() -> None:
    """For output that is a file format. Windows would redirect it in the local code page."""
    is_chosen = sys.stdout.isatty() or "PYTHONIOENCODING" in os.environ
    if isinstance(sys.stdout, io.TextIOWrapper) and not is_chosen:
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")


def _replace_closed_streams() -> None:
    """Each takes the lowest free number, its own, which a cache file would otherwise get."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            descriptor = os.open(os.devnull, os.O_RDWR)
            os.set_inheritable(descriptor, True)  # workers need it too
            setattr(sys, name, os.fdopen(descriptor, mode, closefd=False))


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
    _replace_closed_streams()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    logging.getLogger("urllib3").propagate = False  # its warnings quote whole addresses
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
