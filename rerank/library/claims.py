"""Each database's claim on the cache: which tracks it held when it was last opened.

Profiles are shared between databases and do not say whose they are, so pruning goes by these.
"""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rerank.library.places import place_key
from rerank.library.references import Library
from rerank.runtime.records import Format, read_record, write_record

_FORMAT = Format("database claim", 1)


@dataclass(frozen=True)
class Claim:
    location: Path
    is_audio: bool
    """Whether the database is a folder of music or one audio file."""
    tracks_key: str
    keys: list[str]

    @property
    def is_there(self) -> bool:
        return os.path.exists(self.location)  # noqa: PTH110 (this one never raises)


def stake(library: Library, cache_dir: Path) -> None:
    """Bring the claim of one database up to date, if the cache can be written."""
    if (location := library.index_file.database) is None:
        return
    path = cache_dir / "databases" / f"{place_key(location)}.claim"
    meta = {
        "location": os.path.realpath(location),
        "is_audio": library.listing is not None,
        "tracks_key": library.index_file.tracks_digest,
    }
    if not ((old := read_record(path, _FORMAT)) and old.meta == meta):
        keys = np.array([library.key(name) for name in library.signatures], "S32")
        with suppress(OSError):
            write_record(path, _FORMAT, meta, {"keys": keys})


def read_claim(path: Path) -> Claim | None:
    if (record := read_record(path, _FORMAT)) is None:
        return None
    meta, keys = record.meta, record.arrays["keys"].astype(str).tolist()
    return Claim(Path(meta["location"]), meta["is_audio"], meta["tracks_key"], keys)
