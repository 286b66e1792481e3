"""What the cache holds, and what of it no database uses any more.

A profile may be all that is left of a track. So a pruning has two parts: what can be made again,
and what cannot, which is dropped only if the user says so.
"""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from rerank.errors import AudioError, RerankError
from rerank.library import locks
from rerank.library.claims import Claim, read_claim
from rerank.library.index import IndexFile, keys_in
from rerank.library.listing import Listing
from rerank.library.places import tracks_key
from rerank.library.profile_store import ProfileStore, Stored, digest_of, origin_of

_OF_TRACKS = ("profiles", "fingerprints", "tags", "sightings")
_OF_DATABASES = ("indexes", "audfprint", "folders", "databases")
# A file of any other name is not ours, and a lock may be in use.
_OURS = re.compile(
    r"[0-9a-f]{30,32}(\.(index|alias|table|([0-9]+\.)?peaks|listing|claim|ledger|[0-9a-f]{32}\.(codebook|part)))?"
)


@dataclass(frozen=True)
class Pruning:
    spare: list[Path]
    """Files that no database uses, and that the audio could make again."""
    last_copies: list[Path]
    """Unused profiles whose audio is gone, and all that offline databases and folders need."""
    lost_audio: list[str]
    """Where the audio of those profiles was."""
    absent_folders: list[str]


class Cache:
    """A cache folder, as it is when it is first looked at."""

    def __init__(self, folder: Path) -> None:
        if folder.exists() and not folder.is_dir():
            raise RerankError(f"{folder}: is not a folder; check --cache-dir")
        self.folder = folder

    @cached_property
    def parts(self) -> dict[str, list[Path]]:
        """The files of each subfolder."""
        found = {
            part: (self.folder / part).glob("??/*" if part == "profiles" else "*")
            for part in (*_OF_TRACKS, *_OF_DATABASES)
        }
        return {part: sorted(f for f in found[part] if _OURS.fullmatch(f.name)) for part in found}

    @cached_property
    def claims(self) -> dict[str, Claim]:
        """The databases that have used it, by the key of their place.

        A folder's listing says what it holds. Its claim is written later, if at all.
        """
        claims = {
            file.stem: claim for file in self.parts["databases"] if (claim := read_claim(file))
        }
        for file in self.parts["folders"]:
            claim = claims.get(file.stem)
            if claim and not claim.is_audio:  # a database has taken the place of that folder
                continue
            if listing := Listing.in_file(file, claim.location if claim else None):
                keys = np.array([track.digest for track in listing.tracks.values()], "S32")
                claims[file.stem] = Claim(
                    listing.location, True, tracks_key(listing.signatures), keys
                )
        return claims

    @cached_property
    def unclaimed_indexes(self) -> list[Path]:
        """Those of databases that only an earlier release has opened. They count as in use."""
        claimed = set(map(self._index_of, self.claims.values()))
        indexes = (file for file in self.parts["indexes"] if file.suffix == ".index")
        return [file for file in indexes if file not in claimed and file.stem not in self.claims]

    def pruning(self) -> Pruning:
        there = {place for place, claim in self.claims.items() if claim.is_there}
        used, store = self._keys_of(there), ProfileStore(self.folder / "profiles")
        unused = (key for key in map(_key_of, self.parts["profiles"]) if key not in used)
        lost = {
            key: str(stored.origin[0])
            for key in unused
            if (stored := store.read(key)) and not _can_be_made_again(stored)
        }
        # A folder that is not there still answers from the cache, wherever else its files lie.
        folders = {place for place in self.claims.keys() - there if self.claims[place].is_audio}
        offline = folders | {p for p, claim in self.claims.items() if lost.keys() & claim.keys}
        spare = self._needless(there | offline, used | self._keys_of(offline) | lost.keys())
        last_copies = sorted(set(self._needless(there, used)) - set(spare))
        absent = sorted(str(self.claims[place].location) for place in folders)
        return Pruning(spare, last_copies, sorted(lost.values()), absent)

    def prune(self, is_agreed: Callable[[Path], bool]) -> tuple[int, int, Pruning]:
        """Delete the spare files and the last copies that are agreed to, as the cache is now.

        Return the number of files that went, their bytes, and what was found.
        """
        with locks.pruning(self.folder):
            pruning = Cache(self.folder).pruning()
            files = [*pruning.spare, *filter(is_agreed, pruning.last_copies)]
            size = size_of(files)
            for file in files:
                file.unlink(missing_ok=True)
        return len(files), size, pruning

    def _keys_of(self, places: set[str]) -> set[str]:
        claimed = {key for place in places for key in self.claims[place].keys}
        own = (file for file in self.parts["indexes"] if file.stem in places)
        indexes = [*(file for file in own if file.suffix == ".index"), *self.unclaimed_indexes]
        return claimed.union(*map(keys_in, indexes))

    def _needless(self, places: set[str], keys: set[str]) -> list[Path]:
        """The files that neither these databases nor these tracks need."""
        claims = [self.claims[place] for place in places]
        indexes = {*map(self._index_of, claims), *self.unclaimed_indexes}
        stems = {*places, *(claim.tracks_key for claim in claims)}
        stems |= {index.stem for index in indexes if index}
        stems |= {
            file.stem
            for file in self.parts["indexes"]
            if IndexFile(file.parent, None, file.stem).find() in self.unclaimed_indexes
        }
        # A database that has moved may still use the index of its old place, but not its claim.
        stale = [
            file for file in self.parts["databases"] if file.stem in self.claims.keys() - places
        ]
        return [
            *(
                file
                for part in _OF_TRACKS
                for file in self.parts[part]
                if _key_of(file) not in keys
            ),
            *(
                f
                for part in _OF_DATABASES
                for f in self.parts[part]
                if f.name.partition(".")[0] not in stems or f in stale
            ),
        ]

    def _index_of(self, claim: Claim) -> Path | None:
        return IndexFile(self.folder / "indexes", claim.location, claim.tracks_key).find()


def size_of(files: list[Path]) -> int:
    total = 0
    for file in files:
        with suppress(FileNotFoundError):
            total += os.path.getsize(file)  # noqa: PTH202
    return total


def _key_of(file: Path) -> str:
    """A profile's key starts with the name of its folder."""
    return (file.parent.name + file.name)[-32:]


def _can_be_made_again(stored: Stored) -> bool:
    """Whether the very file that it was made from is still there."""
    audio = Path(str(stored.origin[0]))
    try:
        return origin_of(audio) == stored.origin or digest_of(audio) == stored.digest
    except AudioError:
        return False
