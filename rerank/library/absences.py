"""Tell the files that were removed from a folder from those that are only out of reach.

A file behind a dead link, a closed folder or an empty mount point may well still exist. A mount
point is told from a folder that was emptied by its identity: it is not the folder that held them.
"""

import functools
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from rerank.library.listing import Identity, Listing, Stamp


class _Cause(NamedTuple):
    path: Path
    state: str
    is_passing: bool = True


@dataclass(frozen=True)
class Absences:
    """Of the names that a listing has and its folder lacks, those to keep, and what to say."""

    out_of_reach: frozenset[str]
    notices: tuple[str, ...]


def absences(listing: Listing, present: Mapping[str, Stamp]) -> Absences:
    """Sort out the files that are not `present`. One that is, under a new name, has only moved."""
    cause_at = functools.cache(functools.partial(_cause_at, listing))
    arrived = [stamp for name, stamp in present.items() if name not in listing.files]
    sizes_and_dates = {tuple(stamp[:2]) for stamp in arrived}
    causes = {
        name: cause
        for name in sorted(listing.files.keys() - present.keys())
        if tuple(listing.files[name].stamp or ())[:2] not in sizes_and_dates
        if (cause := next(filter(None, map(cause_at, (*_folders_of(name), name))), None))
    }
    of_tracks = [cause for name, cause in causes.items() if name in listing.tracks]
    notices = [
        _notice(alike)
        for is_passing in (True, False)
        if (alike := Counter(cause for cause in of_tracks if cause.is_passing == is_passing))
    ]
    kept = frozenset(name for name, cause in causes.items() if cause.is_passing)
    return Absences(kept, tuple(notices))


def identities(
    listing: Listing, present: Iterable[str], kept: Iterable[str]
) -> dict[str, Identity]:
    """Return the identity of each subfolder, as it was when it last held its files."""
    known = listing.folders
    found = {f: known[f] for name in kept for f in _folders_of(name) if f in known}
    for folder in {folder for name in present for folder in _folders_of(name)}:
        with suppress(OSError):
            found[folder] = _identity(listing.root / folder)
    return found


def _cause_at(listing: Listing, name: str) -> _Cause | None:
    """Return what is wrong with one step of a missing file's path, if it explains anything."""
    path = listing.root / name
    try:
        identity = _identity(path)
        if name in listing.files:
            return None
        with os.scandir(path) as entries:
            if any(entries):
                return None
    except (FileNotFoundError, NotADirectoryError):
        return _Cause(path, "is a link that leads nowhere") if path.is_symlink() else None
    except OSError as error:
        return _Cause(path, f"cannot be opened ({error.strerror})")
    if identity == listing.folders.get(name):
        return _Cause(path, "has become empty", is_passing=False)
    return _Cause(path, "is empty, as the mount point of an unplugged disk is")


def _notice(tracks_by_cause: Counter[_Cause]) -> str:
    (first, *others), count = tracks_by_cause, tracks_by_cause.total()
    subject = f"{first.path}: {first.state}" + (f" (and {len(others):,} more)" if others else "")
    tracks = "its track is" if count == 1 else f"{count:,} tracks are"
    if first.is_passing:
        return f"{subject}, so {tracks} searched from the cache; restore it, or remove it for good"
    return f"{subject}, so {tracks} no longer searched; if that is a disk, mount it again"


def _folders_of(name: str) -> Iterator[str]:
    """Yield the subfolders on the way to a file, the outermost first."""
    return map(str, reversed(PurePosixPath(name).parents[:-1]))


def _identity(path: Path) -> Identity:
    status = path.stat()
    return [status.st_dev, status.st_ino]
