"""Band profiles on disk, one record a track.

A track is known by its stored name and the fingerprinter's signature of it, and not by the place
of its database or its audio. So its profile is still found when either has moved or gone offline.
"""

import hashlib
import os
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rerank.audio import stream
from rerank.errors import AudioError
from rerank.profiles import bands
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import RATE_HZ
from rerank.runtime.records import Format, read_record, remove_abandoned, stamp, write_record

_FORMAT = Format("band profile", 1)


@dataclass(frozen=True)
class Stored:
    """A profile, and the path and stamp of the audio that it was made from."""

    profile: Profile
    origin: list[object]

    @property
    def checksum(self) -> int:
        return zlib.crc32(self.profile.peaks.data)


def track_key(name: str, signature: object) -> str:
    content = f"{signature} {name}".encode(errors="surrogatepass")
    return hashlib.sha256(content).hexdigest()[:32]


def origin_of(audio: Path) -> list[object]:
    try:
        return [os.path.realpath(audio), *stamp(audio)]
    except OSError as error:
        raise AudioError(f"{audio}: cannot be read ({error.strerror}); check the path") from None


def profile_of(audio: Path) -> Stored:
    origin = origin_of(audio)  # first, so that a change during decoding is noticed next time
    return Stored(bands.reference_profile(stream(audio, RATE_HZ)), origin)


@dataclass(frozen=True)
class ProfileStore:
    folder: Path

    def read(self, key: str) -> Stored | None:
        """None if there is no such profile, or it is damaged."""
        record = read_record(self._path(key), _FORMAT)
        if record is None:
            return None
        # Writable copies, as fresh profiles are: numba would compile again for read-only ones.
        peaks, loudness = (np.array(record.arrays[name]) for name in ("peaks", "loudness"))
        return Stored(bands.from_rows(peaks, loudness), record.meta["origin"])

    def write(self, key: str, stored: Stored) -> None:
        """Raises OSError on a full or read-only disk."""
        peaks = stored.profile.peaks.reshape(-1, bands.PEAKS_PER_FRAME)
        arrays: dict[str, np.ndarray] = {"peaks": peaks, "loudness": stored.profile.loudness}
        write_record(self._path(key), _FORMAT, {"origin": stored.origin}, arrays)

    def tidy(self) -> None:
        for folder in self.folder.glob("??"):
            remove_abandoned(folder)

    def _path(self, key: str) -> Path:
        return self.folder / key[:2] / key[2:]
