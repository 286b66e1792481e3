"""The header of a WAV file, for when FFmpeg and libsndfile read too much or too little after it."""

import struct
from dataclasses import dataclass

from rerank.audio.inflow import Inflow

MAGIC = b"RIFF"
_LARGEST_HEADER_BYTES = 1 << 22
_INTEGERS = 1
_RAW_FORMATS = {8: "u8", 16: "s16le", 24: "s24le", 32: "s32le"}


@dataclass(frozen=True)
class Header:
    """`raw_format` is FFmpeg's name for the samples, if they are plain integers."""

    size: int
    claimed_bytes: int
    rate_hz: int
    channels: int
    raw_format: str | None


def peek_header(inflow: Inflow) -> Header | None:
    """The header, which stays to be read, or None if this is not a sound WAV file."""
    if (start := inflow.peek(12))[:4] != MAGIC or start[8:] != b"WAVE":
        return None
    place, layout = 12, b""
    while place < _LARGEST_HEADER_BYTES and len(chunk := inflow.peek(place + 8)[place:]) == 8:
        kind, size = struct.unpack("<4sI", chunk)
        place += 8
        if kind == b"fmt ":
            layout = inflow.peek(place + 16)[place:]
        elif kind == b"data" and len(layout) == 16:
            tag, channels, rate_hz, _, frame_bytes, bits = struct.unpack("<HHIIHH", layout)
            is_plain = tag == _INTEGERS and 8 * frame_bytes == bits * channels
            raw_format = _RAW_FORMATS.get(bits) if is_plain else None
            return Header(place, size, rate_hz, channels, raw_format)
        place += size + size % 2
    return None
