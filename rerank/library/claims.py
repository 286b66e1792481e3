"""Each database's claim on the cache: which tracks it held when it was last opened.

Profiles are shared between databases and do not say whose they are, so pruning goes by these. A
claim also spares a process from working out the keys of a hundred thousand tracks.
"""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rerank.library.places import place_key
from rerank.runtime.records import Format, read_record, write_record

_FORMAT = Format("database claim", 1)


@dataclass(frozen=True)
class Claim:
    location: Path
    is_audio: bool
    """Whether the database is a folder of music or one audio file."""
    tracks_key: str
    key_bytes: NDArray[np.bytes_]
    order_key: str | None = None
    """Tells whether the keys are still those of the database's tracks, in their order."""

    @property
    def keys(self) -> list[str]:
        return self.key_bytes.astype(str).tolist()

    @property
    def is_there(self) -> bool:
        return os.path.exists(self.location)  # noqa: PTH110 (this one never raises)


def claim_path(database: Path, cache_dir: Path) -> Path:
    return cache_dir / "databases" / f"{place_key(database)}.claim"


def write_claim(path: Path, claim: Claim) -> None:
    """Unless the cache cannot be written."""
    meta = {name: value for name, value in vars(claim).items() if name != "key_bytes"}
    with suppress(OSError):
        write_record(
            path, _FORMAT, meta | {"location": str(claim.location)}, {"keys": claim.key_bytes}
        )


def read_claim(path: Path) -> Claim | None:
    if (record := read_record(path, _FORMAT)) is None:
        return None
    meta, keys = record.meta, record.arrays["keys"]
    location = Path(meta["location"])
    return Claim(location, meta["is_audio"], meta["tracks_key"], keys, meta.get("order_key"))
