"""The sound of a pipe or a socket, as it arrives."""

import io
import os
import select
import socket
import stat
import sys
import threading
from collections.abc import Generator, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO, cast

from rerank.audio.choice import MAIN_STREAM, Choice, NoSuchStream
from rerank.audio.decoders import Undecodable, decode_arriving
from rerank.audio.gaps import filled
from rerank.audio.inflow import CHUNK_BYTES, Inflow
from rerank.audio.mixing import Samples, mono, plausible
from rerank.audio.sources import Source, label, stream
from rerank.errors import AudioError
from rerank.streams.reception import Reception
from rerank.streams.relay import POLL_S, relay

_MP4_HEADER_BYTES = 1 << 16  # the boxes that come before both the index and the sound are small


def is_live(source: Source) -> bool:
    """Whether a source can be read only once and as it comes: a pipe, a FIFO or a socket."""
    try:
        if isinstance(source, str | os.PathLike):
            return stat.S_ISFIFO(Path(source).stat().st_mode)
        if isinstance(source, io.TextIOBase):  # `stream` refuses it
            return False
        file: Any = source
        return hasattr(file, "read") and not (hasattr(file, "seekable") and file.seekable())
    except (OSError, ValueError):  # whoever reads it will say what is wrong
        return False


def listen(
    source: Source, rate_hz: int, choice: Choice = MAIN_STREAM, reception: Reception | None = None
) -> Generator[Samples, None, None]:
    """Yield a source's sound, of any length. If it is live, a piece is all that has arrived."""
    own = reception or Reception()

    def received(stopped: threading.Event) -> Generator[Samples, None, None]:
        return _receive(source, rate_hz, choice, own, stopped)

    if is_live(source):
        yield from relay(received, rate_hz, label(source), own)
        return
    for piece in stream(source, rate_hz, choice):
        own.hear(len(piece) / rate_hz)
        yield piece


def sound_of(inflow: Inflow, name: str, rate_hz: int, choice: Choice) -> Iterator[Samples]:
    """Decode bytes as they arrive. `Undecodable` says that they hold no sound, or no more."""
    if _has_its_index_last(inflow):
        try:
            yield from stream(cast(BinaryIO, inflow), rate_hz, choice)
        except NoSuchStream:
            raise
        except AudioError as error:
            raise Undecodable from error
    else:
        blocks = plausible(decode_arriving(inflow, name, choice), name)
        yield from mono(filled(blocks, name, choice), rate_hz)


def _has_its_index_last(inflow: Inflow) -> bool:
    """Whether this is an MP4 of which nothing can be decoded until all of it is there."""
    place = 0
    while place < _MP4_HEADER_BYTES:
        box = inflow.peek(place + 8)[place:]
        if box[4:] not in (b"ftyp", b"free", b"skip", b"wide", b"uuid"):
            return box[4:] == b"mdat"
        place += max(8, int.from_bytes(box[:4]))
    return False


def _receive(
    source: Any, rate_hz: int, choice: Choice, reception: Reception, stopped: threading.Event
) -> Generator[Samples, None, None]:
    name, heard = label(source), False
    try:
        with ExitStack() as stack:
            if not hasattr(source, "read"):
                source = stack.enter_context(Path(source).open("rb", buffering=0))
            inflow = Inflow(_chunks(source, stopped))
            if not inflow.peek(1):
                raise AudioError(f"{name}: the pipe is empty; check the command that feeds it")
            try:
                for piece in sound_of(inflow, name, rate_hz, choice):
                    heard = True
                    reception.hear(len(piece) / rate_hz, inflow.arrived_s)
                    yield piece
            except Undecodable:
                if heard and inflow.peek(1):
                    raise AudioError(
                        f"{name}: the sound broke off, and what follows cannot be decoded; "
                        "pipe it through `ffmpeg -i - -f wav -`"
                    ) from None
    except OSError as error:
        cause = error.strerror or error
        raise AudioError(f"{name}: cannot be read ({cause}); check what feeds it") from None
    if not heard:
        raise AudioError(
            f"{name}: not audio that can be decoded as it arrives; "
            "send WAV with its header, MP3, AAC, Ogg, FLAC or MPEG-TS, or give a file"
        )


def _chunks(file: Any, stopped: threading.Event) -> Iterator[bytes]:
    """What arrives, without waiting inside a buffered file.

    That would hold the file's lock: closing it would hang, and Python would abort as it exits.
    """
    raw = getattr(file, "raw", file)
    can_poll = sys.platform != "win32" and isinstance(raw, io.FileIO | socket.SocketIO)
    if isinstance(raw, io.FileIO) and not can_poll:
        file = raw
    read = getattr(file, "read1", file.read)
    while not stopped.is_set():
        if can_poll and not select.select([file], [], [], POLL_S)[0]:
            continue
        if not (chunk := read(CHUNK_BYTES)):
            return
        yield chunk
