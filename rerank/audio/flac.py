"""FLAC a frame at a time (RFC 9639). FFmpeg's own parser holds back ten frames, or a second."""

import re
from collections.abc import Iterator
from typing import Any

from rerank.audio.inflow import Inflow

MAGIC = b"fLaC"
_LAST_BLOCK = 0x80
_HEADER_BYTES = 4
_LARGEST_FRAME_BYTES = 1 << 21
_FALSE_STARTS = 3  # a frame that this many ends do not complete is damaged


def frames(inflow: Inflow) -> Iterator[Any]:
    """PyAV's frames, each as soon as the next has begun."""
    import av

    decoder: Any = av.CodecContext.create("flac", "r")
    decoder.extradata = _stream_info(inflow)
    if len(header := inflow.peek(_HEADER_BYTES)) < _HEADER_BYTES:
        return
    # Only the sync code and the sample rate's four bits mark a start, and sound may look the same.
    third = bytes(size << 4 | header[2] & 15 for size in range(1, 16))
    start = re.compile(re.escape(header[:2]) + b"[" + re.escape(third) + b"]")
    parts: list[bytes] = []
    while part := inflow.read_until(start, _LARGEST_FRAME_BYTES):
        parts = [*parts[1 - _FALSE_STARTS :], part]
        for first in range(len(parts)):
            try:
                yield from decoder.decode(av.Packet(b"".join(parts[first:])))
            except av.FFmpegError:
                continue
            parts = []
            break


def _stream_info(inflow: Inflow) -> bytes:
    """Read all the metadata, and return its first block."""
    inflow.take(len(MAGIC))
    info = b""
    while header := inflow.take(_HEADER_BYTES):
        block = inflow.take(int.from_bytes(header[1:]))
        info = info or block
        if header[0] & _LAST_BLOCK:
            break
    return info
