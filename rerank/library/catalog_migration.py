"""Read the six small stores that earlier releases kept as files, for the catalogue to take over."""

import os
import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from rerank.library.catalog_rows import ALWAYS, DatabaseRow, Fact, Topic
from rerank.library.listing import Listing
from rerank.runtime.records import Format, Record, read_record

_KEY = "[0-9a-f]{32}"
_CLAIM, _ALIAS = Format("database claim", 1), Format("rescue index alias", 1)
_SIGHTINGS, _LEDGER = Format("sightings", 1), Format("index ledger", 1)
# Version 1 does not say where its folder is, nor which subfolders held the files.
_LISTING = Format(
    "folder listing", 2, {1: lambda old: Record({**old.meta, "location": None, "folders": {}}, {})}
)
# Version 1 took Latin-1 at its word. With no stamp, the file is read again when it is at hand.
_TAGS = Format("track tags", 2, {1: lambda old: Record({**old.meta, "stamp": None}, {})})


@dataclass
class Legacy:
    """The `files` that were found, and their contents as the catalogue's rows."""

    files: list[Path] = field(default_factory=list)
    databases: dict[str, DatabaseRow] = field(default_factory=dict)
    indexes: dict[str, str] = field(default_factory=dict)
    facts: dict[Topic, Fact] = field(default_factory=dict)


def read_legacy(cache_dir: Path) -> Legacy:
    """Return all that a cache holds of those stores. A damaged file is left where it is."""
    legacy = Legacy()

    def records(folder: str, suffix: str, form: Format) -> list[tuple[str, Record]]:
        found = []
        with suppress(OSError):
            for name in os.listdir(cache_dir / folder):  # noqa: PTH208 (ten times as quick)
                if not re.fullmatch(_KEY + re.escape(suffix), name):
                    continue
                if record := read_record(cache_dir / folder / name, form):
                    legacy.files.append(cache_dir / folder / name)
                    found.append((name.removesuffix(suffix), record))
        return found

    for place, claim in records("databases", ".claim", _CLAIM):
        meta, keys = claim.meta, claim.arrays["keys"]
        legacy.databases[place] = DatabaseRow(
            Path(meta["location"]),
            meta["is_audio"],
            meta["tracks_key"],
            meta.get("order_key"),
            keys,
        )
    for place, listing in records("folders", ".listing", _LISTING):
        claimed = legacy.databases.get(place)
        if claimed is None or claimed.is_audio:  # else a database has taken that folder's place
            location = listing.meta["location"] or (claimed and claimed.location)
            own = Listing.of_stored(listing.meta, Path(location or ""))
            legacy.databases[place] = own.row(Path(location) if location else None)
    for tracks_key, alias in records("indexes", ".alias", _ALIAS):
        legacy.indexes[tracks_key] = Path(alias.meta["index"]).stem
    for _, ledger in records("indexes", ".ledger", _LEDGER):
        rows = ledger.arrays["rows"].view(np.dtype("S32,u4,u4,u8")).tolist()
        for key, checksum, frames, state in rows:
            legacy.facts[Topic(key.decode(), "indexed")] = Fact(str(state), [checksum, frames])
    for key, tags in records("tags", "", _TAGS):
        legacy.facts[Topic(key, "tags")] = Fact(str(tags.meta["stamp"]), tags.meta["tags"])
    for key, sightings in records("sightings", "", _SIGHTINGS):
        for subject, finding in sightings.meta.items():
            stamp, _, flaw = finding.partition(" ")
            legacy.facts[Topic(key, "check", subject)] = Fact(stamp if flaw else ALWAYS, flaw)
    return legacy


def remove(legacy: Legacy) -> None:
    """Delete the files that the catalogue has saved, and the folders that this leaves empty."""
    for file in legacy.files:
        with suppress(OSError):
            file.unlink()
    for folder in {file.parent for file in legacy.files}:
        if folder.name != "folders":  # another process may be about to put its lock there
            with suppress(OSError):
                folder.rmdir()
