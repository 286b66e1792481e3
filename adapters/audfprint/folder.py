"""A folder of music, or one audio file, as an Audfprint table that lives in the cache."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rerank.adapters.audfprint.analysis import Analysis
from rerank.adapters.audfprint.cache import CachedCopy
from rerank.adapters.audfprint.fingerprinter import Audfprint
from rerank.adapters.audfprint.landmarks import hashes_of
from rerank.adapters.audfprint.table import LANDMARK_BITS, PackedTable, Verbatim
from rerank.library.ingest import Ingester
from rerank.library.listing import Listing
from rerank.library.sync import sync
from rerank.options import Options
from rerank.profiles.spectra import RATE_HZ
from rerank.storage import cache_folder

# Time runs this far beyond the longest track, so that a query which starts before a track is not
# taken for one near its end. It is longer than any block of a query.
_SPARE_FRAMES = 1 << 14


class AudioFolder(Audfprint):
    """Tracks are analysed as `audfprint new` does by default, but no hash is dropped or wrapped."""

    def __init__(self, location: Path, options: Options, analysis: Analysis) -> None:
        ingester = Ingester(cache_folder(options.cache_dir), hashes_of)
        self.listing = sync(location, ingester, options)
        self._contents = _Contents(self.listing, ingester)
        table = replace(self._contents.table(), names=list(map(Verbatim, self._contents.names)))
        analysis = replace(analysis, samplerate=None)
        super().__init__(lambda: table, analysis, self.listing.location, self._contents)

    def signatures(self) -> dict[str, int]:
        """The digest of each file."""
        return self.listing.signatures

    def tracks(self) -> Iterator[tuple[str, NDArray[np.int32]]]:
        """Each name, with its rows (frame, hash)."""
        return ((name, self._contents.hashes(name)) for name in self.listing.tracks)


class _Contents(CachedCopy):
    """Tracks are numbered in the order of their digests, so renaming leaves the table as it is."""

    def __init__(self, listing: Listing, ingester: Ingester) -> None:
        self._listing, self._ingester = listing, ingester
        self.names = sorted(listing.tracks, key=lambda name: listing.tracks[name].digest)
        super().__init__(listing.location, ingester.cache_dir)

    def hashes(self, name: str) -> NDArray[np.int32]:
        """Damaged ones are made again. Failing that, only the index can find the track."""
        digest = self._listing.tracks[name].digest
        if (rows := self._ingester.hashes(digest)) is None:
            self._ingester.ingest((self._listing.root / name, None))
            rows = self._ingester.hashes(digest)
        return np.empty((0, 2), np.int32) if rows is None else rows

    def _stamp_now(self) -> object:
        """A track's hashes change with its file, or when it is profiled again with other times."""
        tracks = map(self._listing.tracks.__getitem__, self.names)
        content = "".join(f"{track.digest}{track.checksum} " for track in tracks)
        return hashlib.sha256(content.encode()).hexdigest()

    def _read_table(self) -> PackedTable:
        return packed_tracks(self.names, self.hashes)


def packed_tracks(names: Sequence[str], hashes: Callable[[str], NDArray[np.int32]]) -> PackedTable:
    """Return a table without names. A counting sort in two passes holds one track at a time."""
    lengths, last_frame = np.zeros(1 << LANDMARK_BITS, np.uint32), 0
    totals = np.zeros(len(names), np.uint32)
    for track, rows in enumerate(map(hashes, names)):
        np.add.at(lengths, rows[:, 1], np.uint32(1))
        totals[track], last_frame = len(rows), max(last_frame, int(rows[:, 0].max(initial=0)))
    time_bits = (last_frame + _SPARE_FRAMES).bit_length()
    is_wide = time_bits + len(names).bit_length() > 32
    entries: NDArray[Any] = np.empty(int(lengths.sum()), np.int64 if is_wide else np.uint32)
    free = np.cumsum(lengths, dtype=np.int64) - lengths
    for track, rows in enumerate(map(hashes, names)):
        frames, buckets = rows[np.argsort(rows[:, 1], kind="stable")].T.astype(np.int64)
        places = free[buckets] + np.arange(len(buckets)) - np.searchsorted(buckets, buckets)
        entries[places] = (track + 1) << time_bits | frames
        np.add.at(free, buckets, 1)
    return PackedTable(LANDMARK_BITS, time_bits, RATE_HZ, [], totals, lengths, entries)
