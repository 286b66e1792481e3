"""What a folder of music, or a single file, holds now, and held when it was last used."""

import os
import stat
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, Self, TypeAlias

from rerank.audio import audio_files
from rerank.library.places import place_key
from rerank.runtime.records import Format, Record, read_record, write_record

# Format 1 does not say where its folder is, nor which subfolders held the files.
_FORMAT = Format(
    "folder listing", 2, {1: lambda old: Record({**old.meta, "location": None, "folders": {}}, {})}
)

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
    def read(cls, location: Path, cache_dir: Path) -> Self | None:
        """None if this place has not been used as a database, or the record is damaged."""
        record = read_record(listing_path(location, cache_dir), _FORMAT)
        return cls._of(record, location) if record else None

    @classmethod
    def in_file(cls, path: Path, location: Path | None) -> Self | None:
        """Return a stored listing. One of format 1 is None unless its `location` is given."""
        record = read_record(path, _FORMAT)
        place = record and (record.meta["location"] or location)
        return cls._of(record, Path(place)) if record and place else None

    @classmethod
    def _of(cls, record: Record, location: Path) -> Self:
        files: dict[str, Held | Refused] = {
            name: (Refused if len(fields) == len(Refused._fields) else Held)(*fields)
            for name, fields in record.meta["files"].items()
        }
        return cls(location, record.meta["is_one_file"], files, record.meta["folders"])

    def write(self, cache_dir: Path) -> None:
        meta = {
            "location": os.path.realpath(self.location),
            "is_one_file": self.is_one_file,
            "files": self.files,
            "folders": self.folders,
        }
        write_record(listing_path(self.location, cache_dir), _FORMAT, meta, {})


def listing_path(location: Path, cache_dir: Path) -> Path:
    return cache_dir / "folders" / f"{place_key(location)}.listing"


def stamps_at(
    location: Path, notify: Callable[[str], object] = lambda notice: None
) -> dict[str, Stamp]:
    """The audio that is there now, by name. A pipe or a link to nothing is passed over."""
    is_folder = os.path.isdir(location)  # noqa: PTH112 (this one never raises)
    prefix = len(os.path.join(location if is_folder else location.parent, ""))  # noqa: PTH118
    stamps = {}
    for file in audio_files(location, notify) if is_folder else [location]:
        with suppress(OSError):
            status = file.stat()
            if stat.S_ISREG(status.st_mode):
                name = str(file)[prefix:].replace(os.sep, "/")
                stamps[name] = [status.st_size, status.st_mtime_ns, status.st_ctime_ns]
    return stamps
