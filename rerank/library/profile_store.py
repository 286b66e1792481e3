"""Band profiles on disk, one record a track.

A track is known by its stored name and the fingerprinter's signature of it, and not by the place
of its database or its audio. So its profile is still found when either has moved or gone offline.
A track of a folder is known by the digest of its file.
"""

import hashlib
import logging
import os
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rerank.audio import Choice, Samples, stream
from rerank.audio.gaps import notice_of_gaps
from rerank.audio.sources import opening_of
from rerank.errors import AudioError, RerankError
from rerank.profiles import bands
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import FRAME_S, RATE_HZ
from rerank.runtime.digests import key_of
from rerank.runtime.records import (
    Format,
    Record,
    read_record,
    remove_abandoned,
    stamp,
    write_record,
)

PROFILE_VERSION = 4
_FORMAT = Format(
    "band profile",
    PROFILE_VERSION,
    {
        # Format 1 has no phases and no digest, and was never checked against a database.
        1: lambda old: Record({**old.meta, "digest": None, "is_vetted": False}, old.arrays),
        # Format 2 counted samples, and so left out any time that passed without sound.
        2: lambda old: Record({**old.meta, "gaps": None}, old.arrays),
        # Format 3 has no partials and no levels.
        3: lambda old: old,
    },
)
_SAME_LENGTH_S = 0.15  # a frame, and a codec's padding

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Stored:
    """A profile, and the path, stamp and digest of the audio that it was made from."""

    profile: Profile
    origin: list[object]
    digest: str | None = None
    is_vetted: bool = False
    gaps: Sequence[Sequence[float]] | None = ()
    """The start and length in seconds of each silence that was put in; None before format 3."""

    @property
    def checksum(self) -> int:
        """Of all that the index is made from."""
        partials = b"" if self.profile.partials is None else self.profile.partials.data
        return zlib.crc32(partials, zlib.crc32(self.profile.peaks.data))


def track_key(name: str, signature: object) -> str:
    return key_of(f"{signature} {name}".encode(errors="surrogatepass"))


def unwritable(cache_dir: Path, error: OSError) -> RerankError:
    return RerankError(
        f"{cache_dir}: cannot be written ({error.strerror}); "
        "make room or choose another --cache-dir, and run again"
    )


def origin_of(audio: Path) -> list[object]:
    with _reading(audio):
        return [os.path.realpath(audio), *stamp(audio)]


def digest_of(audio: Path) -> str:
    """Return the digest of a file's bytes, which is far quicker than decoding them."""
    with _reading(audio), audio.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


def profile_of(audio: Path) -> Stored | str:
    """Return a new profile, or what is wrong with the audio."""
    try:
        # These come first, so that a change during decoding is noticed next time.
        return read_profile(audio, origin_of(audio), digest_of(audio))
    except AudioError as error:
        return str(error)


def read_profile(
    audio: Path,
    origin: list[object],
    digest: str,
    on_samples: Callable[[Samples], object] = lambda samples: None,
) -> Stored:
    """Decode a file a piece at a time, and return its profile. Raises AudioError."""
    gaps: list[tuple[float, float]] = []

    def pieces() -> Iterator[Samples]:
        for samples in stream(audio, RATE_HZ, Choice(on_gap=lambda *gap: gaps.append(gap))):
            on_samples(samples)
            yield samples

    profile = bands.reference_profile(pieces())
    if notice := notice_of_gaps(str(audio), gaps):
        _log.warning("%s", notice)
    return Stored(profile, origin, digest, gaps=gaps)


def may_have_other_times(stored: Stored, audio: Path) -> bool:
    """Return whether a profile from before format 3 must be made again to have a player's times.

    Only the start of the file is read. If the sound starts at once, and the clock runs for as long
    as the profile does, then nothing was left out.
    """
    if stored.gaps is not None:
        return False
    try:
        gap_s, claimed_s = opening_of(audio)
    except AudioError:
        return False
    counted_s = (stored.profile.frames - 0.5) * FRAME_S
    return gap_s > 0 or claimed_s is None or abs(claimed_s - counted_s) > _SAME_LENGTH_S


@contextmanager
def _reading(audio: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise AudioError(f"{audio}: cannot be read ({error.strerror}); check the path") from None


@dataclass(frozen=True)
class ProfileStore:
    folder: Path

    def read(self, key: str) -> Stored | None:
        """Return the profile under a key, or None if it is missing or damaged."""
        record = read_record(self._path(key), _FORMAT)
        if record is None:
            return None
        # Writable copies, as fresh profiles are: numba would compile again for read-only ones.
        arrays = {name: np.array(array) for name, array in record.arrays.items()}
        optional = map(arrays.get, ("sketch", "partials", "levels"))
        profile = bands.from_rows(arrays["peaks"], arrays["loudness"], *optional)
        return Stored(profile, **record.meta)

    def profile(self, key: str) -> Profile | None:
        """Return the same without what is known of its audio."""
        stored = self.read(key)
        return stored.profile if stored else None

    def write(self, key: str, stored: Stored) -> None:
        """Raises OSError on a full or read-only disk."""
        profile = stored.profile
        peaks = profile.peaks.reshape(-1, bands.PEAKS_PER_FRAME)
        arrays: dict[str, np.ndarray] = {"peaks": peaks, "loudness": profile.loudness}
        optional = {
            "sketch": profile.phases,
            "partials": profile.partials,
            "levels": profile.levels,
        }
        arrays |= {name: array for name, array in optional.items() if array is not None}
        meta = {name: value for name, value in vars(stored).items() if name != "profile"}
        write_record(self._path(key), _FORMAT, meta, arrays)

    def stamp(self, key: str) -> list[int] | None:
        """Return the stamp of a profile's file, or None if there is none."""
        try:
            return stamp(f"{self.folder}/{_relative(key)}")  # a Path takes longer than the look
        except OSError:
            return None

    def tidy(self) -> None:
        for folder in self.folder.glob("??"):
            remove_abandoned(folder)

    def _path(self, key: str) -> Path:
        return self.folder / _relative(key)


def _relative(key: str) -> str:
    return f"{key[:2]}/{key[2:]}"
