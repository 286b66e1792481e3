"""Audfprint's hash table: packed without its empty slots, or live in the user's own program.

A hash's bucket is its low `hash_bits` bits. An entry is (track id + 1) << `time_bits` | frame.
It has 32 bits, except in the table of a folder with too many long tracks for that.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rerank.adapters.audfprint.analysis import DEFAULT_RATE_HZ
from rerank.profiles.peaks import HOP

LANDMARK_BITS = 20  # buckets beyond 2 ** 20 stay empty, however many a table has
_BUCKETS_AT_ONCE = 8192
_HOPS = (16, 4096)


@dataclass(frozen=True, eq=False)
class PackedTable:
    """Bucket after bucket of entries, with `lengths` saying how many each holds."""

    hash_bits: int
    time_bits: int
    rate_hz: int
    names: Sequence[object]
    hashes_per_track: NDArray[np.uint32]
    lengths: NDArray[np.unsignedinteger]
    entries: NDArray[np.uint32]
    hop: int = field(default=HOP, kw_only=True)

    @cached_property
    def ends(self) -> NDArray[np.uint32]:
        return np.cumsum(self.lengths, dtype=np.uint32)

    def look_up(self, buckets: NDArray[np.int32]) -> tuple[NDArray[np.uint32], NDArray[np.int64]]:
        """The entries of these buckets, end to end, and how many each gave."""
        lengths = self.lengths[buckets].astype(np.int64)
        places = np.repeat(self.ends[buckets].astype(np.int64) - np.cumsum(lengths), lengths)
        places += np.arange(len(places))
        return self.entries_at(places), lengths

    def entries_at(self, places: NDArray[np.int64]) -> NDArray[np.uint32]:
        return self.entries[places]

    def packed(self) -> "PackedTable":
        return self


class LiveTable:
    """A read-only view of a `HashTable` of either program, as it is at this moment."""

    def __init__(self, table: Any) -> None:
        self.hash_bits = min(int(table.hashbits), LANDMARK_BITS)
        self.time_bits = int(table.maxtimebits)
        self.rate_hz = int(stored_rate(table.params))
        self.hop = stored_hop(table.params)
        self.names: Sequence[object] = table.names
        self.hashes_per_track: NDArray[np.uint32] = np.asarray(table.hashesperid)
        self.slots, self._counts = table.table, table.counts

    def look_up(self, buckets: NDArray[np.int32]) -> tuple[NDArray[np.uint32], NDArray[np.int64]]:
        """The entries of these buckets, end to end, and how many each gave."""
        lengths = np.minimum(self._counts[buckets].astype(np.int64), self.slots.shape[1])
        return filled_slots(self.slots[buckets], lengths), lengths

    def packed(self) -> PackedTable:
        lengths = np.minimum(self._counts[: 1 << self.hash_bits].astype(int), self.slots.shape[1])
        used = np.flatnonzero(lengths).astype(np.int32)
        batches = np.array_split(used, len(used) // _BUCKETS_AT_ONCE + 1)
        return PackedTable(
            self.hash_bits,
            self.time_bits,
            self.rate_hz,
            list(self.names),
            self.hashes_per_track.copy(),
            lengths.astype(np.uint32),
            np.concatenate([self.look_up(batch)[0] for batch in batches]),
            hop=self.hop,
        )


Table = PackedTable | LiveTable


def filled_slots(rows: NDArray[Any], lengths: NDArray[Any]) -> NDArray[np.uint32]:
    """The first `lengths[k]` slots of each row k, end to end."""
    lengths = lengths.astype(np.int64, copy=False)
    places = np.repeat(np.arange(len(rows)) * rows.shape[1] + lengths - lengths.cumsum(), lengths)
    places += np.arange(len(places))
    return rows.reshape(-1)[places].astype(np.uint32, copy=False)


def track_ids(entries: NDArray[np.uint32], time_bits: int) -> NDArray[np.uint32]:
    """Whose entries these are. Audfprint's upgrade of old tables leaves track 0, frame 0 as 0."""
    return np.maximum(entries >> time_bits, 1) - 1


def stored_rate(params: Mapping[str, Any]) -> Any:
    """Matlab has its own word for the rate, and a table made through the API may have none."""
    return params.get("samplerate") or params.get("targetsr") or DEFAULT_RATE_HZ


def stored_hop(params: Mapping[str, Any]) -> int:
    """Samples from frame to frame. Only Matlab stores it, as a time; Python's never varies."""
    hop = params.get("hoptime", 0) * stored_rate(params)
    return round(hop) if _HOPS[0] <= hop <= _HOPS[1] else HOP


class Verbatim(str):
    """A name that came straight from the file system, and so needs no repair."""


def decoded_name(stored: object) -> str | None:
    """A stored name as text; None for a removed track, which Matlab marks with an empty list."""
    if isinstance(stored, bytes):
        try:
            return stored.decode() or None
        except UnicodeDecodeError:
            return stored.decode("latin-1")
    return str(stored) if isinstance(stored, str) and stored else None


def readable_name(stored: object) -> str | None:
    """As `decoded_name`, also undoing Python 3's reading of Python 2's UTF-8 as Latin-1."""
    name = decoded_name(stored)
    if name is None or name.isascii() or isinstance(stored, Verbatim):
        return name
    try:
        repaired = name.encode("latin-1").decode()
    except UnicodeError:
        return name
    return name if os.path.lexists(name) else repaired  # some files really have such names


def readable_names(stored: Sequence[Any]) -> Sequence[str | None]:
    """`readable_name` of each. A table of plain ASCII names needs no look at any one of them."""
    if {*map(type, stored)} == {str} and all(stored) and "".join(stored).isascii():
        return stored
    return [*map(readable_name, stored)]
