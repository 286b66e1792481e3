"""The header of a WAV file, for when FFmpeg and libsndfile read too much or too little after it."""

import os
import re
import struct
from dataclasses import dataclass
from typing import BinaryIO

from rerank.audio.inflow import Inflow

MAGIC = b"RIFF"
_LARGEST_HEADER_BYTES = 1 << 22
_LARGEST_CLAIM_BYTES = (1 << 32) - 1
_CHUNK_KIND = re.compile(rb"(?!RIFF)[ -~]{4}")
_TAGS = (b"ID3", b"APETAGEX")
_INTEGERS = 1
_RAW_FORMATS = {8: "u8", 16: "s16le", 24: "s24le", 32: "s32le"}


@dataclass(frozen=True)
class Header:
    """`raw_format` is FFmpeg's name for the samples, if they are plain integers."""

    size: int
    claimed_bytes: int
    rate_hz: int
    channels: int
    bytes_per_s: int
    raw_format: str | None


def peek_header(inflow: Inflow) -> Header | None:
    """The header, which stays to be read, or None if this is not a valid WAV file."""
    if (start := inflow.peek(12))[:4] != MAGIC or start[8:] != b"WAVE":
        return None
    place, layout = 12, b""
    while place < _LARGEST_HEADER_BYTES and len(chunk := inflow.peek(place + 8)[place:]) == 8:
        kind, size = struct.unpack("<4sI", chunk)
        place += 8
        if kind == b"fmt ":
            layout = inflow.peek(place + 16)[place:]
        elif kind == b"data" and len(layout) == 16:
            tag, channels, rate_hz, bytes_per_s, frame_bytes, bits = struct.unpack(
                "<HHIIHH", layout
            )
            is_plain = tag == _INTEGERS and 8 * frame_bytes == bits * channels
            raw_format = _RAW_FORMATS.get(bits) if is_plain else None
            return Header(place, size, rate_hz, channels, bytes_per_s, raw_format)
        place += size + size % 2
    return None


def outgrown_length_s(file: BinaryIO) -> float | None:
    """The true length of a WAV file whose sound goes on past the length that it claims.

    The header cannot count beyond 4 GiB, and a recorder that is killed leaves an old count.
    """
    file.seek(0)
    header, size = peek_header(Inflow.of(file)), file.seek(0, os.SEEK_END)
    if header and header.bytes_per_s and _goes_on(file, header, size):
        return (size - header.size) / header.bytes_per_s
    return None


def _goes_on(file: BinaryIO, header: Header, size: int) -> bool:
    if size - header.size > _LARGEST_CLAIM_BYTES:
        return True
    place = header.size + header.claimed_bytes
    while size - place > max(header.bytes_per_s, 8):  # less may be a short tag, or padding
        file.seek(place)
        chunk = file.read(9)
        if chunk[0] == 0 and place % 2:  # not every writer pads a chunk of odd length
            place, chunk = place + 1, chunk[1:]
        place += 8 + int.from_bytes(chunk[4:8], "little")
        if not _CHUNK_KIND.match(chunk) or place > size:
            return not chunk.startswith(_TAGS)
    return False
