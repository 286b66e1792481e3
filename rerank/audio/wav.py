"""WAV files whose sound goes on past the length that they claim, where both decoders stop.

The header cannot count beyond 4 GiB, and a recorder that is killed leaves an old count.
"""

import os
import re
from typing import BinaryIO

_LARGEST_CLAIM_BYTES = (1 << 32) - 1
_CHUNK_KIND = re.compile(rb"(?!RIFF)[ -~]{4}")
_TAGS = (b"ID3", b"APETAGEX")
_MOST_CHUNKS = 1000


def outgrown_length_s(file: BinaryIO) -> float | None:
    """Return the true length of such a file, and None for any other."""
    file.seek(0)
    if (start := file.read(12))[:4] != b"RIFF" or start[8:] != b"WAVE":
        return None
    size, place, bytes_per_s, sound_at = file.seek(0, os.SEEK_END), 12, 0, None
    for _ in range(_MOST_CHUNKS):
        if size - place <= max(bytes_per_s if sound_at else 0, 8):  # a short tag, or padding
            return None
        file.seek(place)
        chunk = file.read(21)
        if chunk[0] == 0 and place % 2:  # not every writer pads a chunk of odd length
            place, chunk = place + 1, chunk[1:]
        body, place = place + 8, place + 8 + int.from_bytes(chunk[4:8], "little")
        if sound_at and (not _CHUNK_KIND.match(chunk) or place > size):
            return None if chunk.startswith(_TAGS) else (size - sound_at) / bytes_per_s
        if chunk.startswith(b"fmt "):
            bytes_per_s = int.from_bytes(chunk[16:20], "little")
        elif chunk.startswith(b"data") and bytes_per_s and not sound_at:
            sound_at = body
            if size - sound_at > _LARGEST_CLAIM_BYTES:
                return (size - sound_at) / bytes_per_s
    return None
