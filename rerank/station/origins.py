"""Where a run's sound came from: what lets the log prove that two rows are of one airing."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Self

from rerank.audio.choice import Choice
from rerank.audio.sources import native_blocks
from rerank.errors import AudioError
from rerank.runtime import addresses
from rerank.station.schema import storable

_OPENING_S = 300
_SAMPLED_BYTES, _SAMPLES = 1 << 16, 16
_DIGITS = 32


class Origin(NamedTuple):
    """A recording's real path or a stream's identity, as its `place`, and what else is known of it.

    `openings` are digests of a file's first second, of its first two, and so on. The log keeps the
    last, which a lossless copy of the file also has, and so has the file after it has grown.
    """

    place: str
    openings: tuple[str, ...] = ()
    is_station: bool = False
    """Whether it airs one programme, so that one track at one time of day is one airing."""
    is_dated_on_arrival: bool = False
    """Whether its times only say when a pipe brought the sound, which may be a file's, at once."""

    @classmethod
    def of_file(cls, name: str, stream: int | None, *, has_start: bool) -> Self:
        """Return the origin of a file, of a named pipe, or of standard input as `-`."""
        place = name if name == "-" else storable(os.path.realpath(name))
        if name == "-" or not os.path.isfile(name):  # noqa: PTH113 (this one never raises)
            return cls(place, is_dated_on_arrival=not has_start)
        with suppress(OSError, AudioError):  # whoever reads it will say what is wrong
            return cls(place, (_of_bytes(Path(name)), *_of_sound(name, stream)))
        return cls(place)

    @classmethod
    def of_stream(cls, url: str) -> Self:
        """Return the origin of an address, which a renewed token does not change."""
        return cls(storable(addresses.identity(url)), is_station=True)


def _of_sound(name: str, stream: int | None) -> Iterator[str]:
    """Yield a digest of a file's samples so far, after each second of its opening."""
    hashed, seconds, frames = hashlib.sha256(), 0, 0
    for block in native_blocks(name, Choice(stream)):
        samples = block.samples[:, 0]
        while len(samples):
            if frames >= block.rate_hz:  # not sooner: a file's last second may be cut short
                yield hashed.hexdigest()[:_DIGITS]
                if (seconds := seconds + 1) == _OPENING_S:
                    return
                frames = 0
            taken, samples = samples[: block.rate_hz - frames], samples[block.rate_hz - frames :]
            hashed.update(taken.tobytes())
            frames += len(taken)


def _of_bytes(file: Path) -> str:
    """Return the digest of a file's size and of pieces of it, by which older rows know it."""
    size = file.stat().st_size
    hashed = hashlib.sha256(str(size).encode())
    with file.open("rb") as opened:
        for number in range(_SAMPLES):
            opened.seek(size * number // _SAMPLES)
            hashed.update(opened.read(_SAMPLED_BYTES))
    return hashed.hexdigest()[:_DIGITS]
