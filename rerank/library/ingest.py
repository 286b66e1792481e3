"""Turn one file of a folder into a track of the cache: its profile, its hashes and its tags.

All three are filed under the digest of the file's bytes. So a file that is renamed, moved or copied
is not decoded again, and nor is one that an interrupted run had finished.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from rerank.errors import AudioError
from rerank.library.catalog_rows import Fact
from rerank.library.listing import Held, Refused, Stamp
from rerank.library.profile_store import (
    PROFILE_VERSION,
    ProfileStore,
    Stored,
    digest_of,
    may_have_other_times,
    origin_of,
    read_profile,
)
from rerank.library.tags import stamped_tags
from rerank.runtime.records import Format, read_record, write_record
from rerank.runtime.spool import Spool, open_spool

_HASHES = Format("track hashes", 1)


class Ingested(NamedTuple):
    """What a file turned out to be. This may come from a worker, so the caller records the tags."""

    file: Held | Refused
    is_decoded: bool = False
    tags: Fact | None = None


@dataclass(frozen=True)
class Ingester:
    """`analyse` gives the rows (frame, hash) of audio at `RATE_HZ`."""

    cache_dir: Path
    analyse: Callable[[Spool], NDArray[np.int32]]
    renews: bool = True
    """Whether a profile that an earlier release made with other times is made again."""

    @property
    def store(self) -> ProfileStore:
        return ProfileStore(self.cache_dir / "profiles")

    def hashes(self, digest: str) -> NDArray[np.int32] | None:
        """Return a track's hashes, or None if they are missing or damaged."""
        record = read_record(self.cache_dir / "fingerprints" / digest, _HASHES)
        return record.arrays["hashes"] if record else None

    def ingest(self, task: tuple[Path, Held | None]) -> Ingested:
        """Take in a file, which comes with the track that it last was.

        Raises OSError if the cache cannot take a new track.
        """
        file, last = task
        try:
            origin = origin_of(file)
        except AudioError as error:
            return Ingested(Refused(None, str(error)))
        stamp = cast(Stamp, origin[1:])
        try:
            digest = last.digest if last and last.stamp == stamp else digest_of(file)
        except AudioError as error:
            if last and last.stamp[:2] == stamp[:2]:  # only its permissions have changed
                return Ingested(last._replace(stamp=stamp))
            return Ingested(Refused(None, str(error)))
        stored = self.store.read(digest) if self.hashes(digest) is not None else None
        is_new = False
        if stored is None or (self.renews and may_have_other_times(stored, file)):
            outcome = self._decoded(file, origin, digest)
            if isinstance(outcome, Stored):
                stored, is_new = outcome, True
            elif stored is None or outcome.stamp is None:  # else the old times are better than none
                return Ingested(outcome)
        held = Held(stamp, digest, stored.checksum, stored.profile.frames, PROFILE_VERSION)
        with suppress(OSError):  # it has just gone
            return Ingested(held, is_new, stamped_tags(file))
        return Ingested(held, is_new)

    def _decoded(self, file: Path, origin: list[object], digest: str) -> Stored | Refused:
        outcome: Stored | Refused
        with open_spool(self.cache_dir) as samples:
            try:
                outcome = read_profile(file, origin, digest, on_samples=samples.append)
            except AudioError as error:
                outcome = Refused(cast(Stamp, origin[1:]), str(error))
            if not _is_still(file, origin):  # what was read may be only a part of it
                return Refused(None, f"{file}: changed or went away while it was read")
            if isinstance(outcome, Stored):
                # The hashes go first: a renewed profile would vouch for the old ones.
                hashes = {"hashes": self.analyse(samples)}
                write_record(self.cache_dir / "fingerprints" / digest, _HASHES, {}, hashes)
                self.store.write(digest, replace(outcome, is_vetted=True))
        return outcome


def _is_still(file: Path, origin: list[object]) -> bool:
    try:
        return origin_of(file) == origin
    except AudioError:
        return False
