"""What a folder of music, or a single file, holds now, and held when it was last used."""

import os
import stat
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from rerank.audio import audio_files
from rerank.library.catalog_rows import DatabaseRow
from rerank.runtime.digests import order_key, tracks_key
from rerank.runtime.records import stamp_of

Stamp: TypeAlias = list[int]
Identity: TypeAlias = list[int]  # of a folder: its device and its inode


class Held(NamedTuple):
    """A file that is a track: the digest of its bytes, and its profile's checksum and length."""

    stamp: Stamp
    digest: str
    checksum: int
    frames: int
    version: int = 2
    """The version of the profile format that was current when the file was last read."""


class Refused(NamedTuple):
    """A file that is no track. Without a stamp, the cause may pass, and it is tried each time."""

    stamp: Stamp | None
    problem: str


@dataclass(frozen=True)
class Listing:
    """The files of the database at `location`, by their names below `root`."""

    location: Path
    is_one_file: bool
    files: dict[str, Held | Refused]
    folders: dict[str, Identity] = field(default_factory=dict)
    decoded: frozenset[str] = field(default=frozenset(), compare=False)
    """The names that had to be decoded for this use."""

    @property
    def root(self) -> Path:
        return self.location.parent if self.is_one_file else self.location

    @cached_property
    def tracks(self) -> dict[str, Held]:
        return {name: file for name, file in self.files.items() if isinstance(file, Held)}

    @property
    def problems(self) -> dict[str, str]:
        return {name: f.problem for name, f in self.files.items() if isinstance(f, Refused)}

    @cached_property
    def signatures(self) -> dict[str, int]:
        return {name: int(track.digest, 16) for name, track in self.tracks.items()}

    @classmethod
    def of_stored(cls, stored: Mapping[str, Any], location: Path) -> Self:
        """Make the listing of a place from the `listing` of its row in the catalogue."""
        files: dict[str, Held | Refused] = {
            name: (Refused if len(fields) == len(Refused._fields) else Held)(*fields)
            for name, fields in stored["files"].items()
        }
        return cls(location, stored["is_one_file"], files, stored["folders"])

    def row(self, location: Path | None) -> DatabaseRow:
        """Return its row for the catalogue, with this as its real path."""
        keys = np.array([track.digest for track in self.tracks.values()], "S32")
        stored = {"is_one_file": self.is_one_file, "files": self.files, "folders": self.folders}
        signatures = self.signatures
        return DatabaseRow(
            location, True, tracks_key(signatures), order_key(signatures), keys, stored
        )


def stamps_at(
    location: Path, notify: Callable[[str], object] = lambda notice: None
) -> dict[str, Stamp]:
    """Return the stamp of each audio file that is there now. A pipe or a dead link is not."""
    is_folder = os.path.isdir(location)  # noqa: PTH112 (this one never raises)
    prefix = len(os.path.join(location if is_folder else location.parent, ""))  # noqa: PTH118
    stamps = {}
    for file in audio_files(location, notify) if is_folder else [location]:
        with suppress(OSError):
            status = file.stat()
            if stat.S_ISREG(status.st_mode):
                name = str(file)[prefix:].replace(os.sep, "/")
                stamps[name] = stamp_of(status)
    return stamps
