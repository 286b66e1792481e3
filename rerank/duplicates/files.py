"""One file on disk is one track, however many links and databases lead to it.

People delete by a list of duplicates, and would otherwise delete the only copy.
"""

import logging
import os
from collections import defaultdict
from collections.abc import Container
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from rerank.audio.sources import Format, formats_of
from rerank.library.library import Library

_log = logging.getLogger(__name__)


class _Track(NamedTuple):
    """`content` is the digest, size and date of the file when it was last read."""

    name: str
    file: Path | None
    identity: object
    """What tells the file from others on disk; None if it is offline."""
    content: tuple[object, ...]
    inode_date: object
    """The rest of its stamp, which a link shares and a copy does not."""


def one_name_a_file(library: Library, names: Container[str]) -> list[str]:
    """Of these tracks, return one for each distinct file: the one with the fewest links to it.

    A file that is missing among others that are there may have been deleted, and is left out. Those
    of a database that is all offline have no inode to go by, and count unless another database has
    the same content, which may be the same file in a new place.
    """
    by_file: dict[object, list[_Track]] = defaultdict(list)
    offline, missing = [], []
    for tracks in (_tracks_of(library, member, names) for member in library.members):
        absent = [track for track in tracks if track.identity is None]
        if len(absent) == len(tracks):
            offline.append(tracks)
        else:
            missing += absent
        for track in tracks:
            if track.identity is not None:
                by_file[track.identity].append(track)
    for tracks in offline:
        known = {track.content for alike in by_file.values() for track in alike}
        for track in tracks:
            if track.content not in known:
                by_file[track.content, track.inode_date].append(track)
    if missing:
        others = f" (and {len(missing) - 1:,} more)" if missing[1:] else ""
        _log.warning("left out: %s%s: its file is not there to be a copy", missing[0].name, others)
    return [(min(alike, key=_links) if alike[1:] else alike[0]).name for alike in by_file.values()]


def facts_of(file: Path | None) -> dict[str, Any]:
    """Return a file's path, size and format, as the fields of a `Member`."""
    with suppress(OSError):
        if file:
            own = next(iter(formats_of(file).values()), Format())._asdict()
            del own["layout"]
            return {"path": str(file.absolute()), "size": file.stat().st_size, **own}
    return {}


def _tracks_of(library: Library, member: Library, names: Container[str]) -> list[_Track]:
    """Return those of one database's tracks that are among the names and have a profile."""
    tracks, listing = [], member.listing
    for own in member.signatures:
        name = library.name_of(member, own)
        if name not in names or (stored := member.resolver.stored(own)) is None:
            continue
        file = listing.root / own if listing else member.audio(own)
        stamp = listing.tracks[own].stamp if listing else stored.origin[1:]
        digest = stored.digest or stored.origin[0]  # format 1 has only the file's real path
        tracks.append(_Track(name, file, _identity(file), (digest, *stamp[:2]), tuple(stamp[2:])))
    return tracks


def _identity(file: Path | None) -> object:
    with suppress(OSError):
        if file:
            status = file.stat()  # some network file systems give every file the inode 0
            return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(file)
    return None


def _links(track: _Track) -> int:
    return sum(map(os.path.islink, [track.file, *track.file.parents])) if track.file else 0
