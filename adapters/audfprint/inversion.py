"""From a table's landmarks back to each track's spectral peaks."""

from collections.abc import Collection
from typing import Any

import numpy as np

from rerank.adapters.audfprint.table import (
    LANDMARK_BITS,
    PackedTable,
    Table,
    readable_name,
    track_ids,
)
from rerank.profiles.peaks import PeakTable

STEP_BITS = 12  # the low bits of a hash lead from its first peak to its second
_ENTRIES_AT_ONCE = 1 << 21  # about 150 MiB of temporaries


def invert(table: PackedTable) -> PeakTable:
    """Both peaks of every landmark, once each. Ids that share a name are one track."""
    numbers: dict[str, int] = {}
    owners = np.full(len(table.names), -1)
    for track_id, name in enumerate(map(readable_name, table.names)):
        if name is not None:
            owners[track_id] = numbers.setdefault(name, len(numbers))

    # A group of neighbouring tracks at a time keeps memory bounded.
    groups = min(len(table.entries) // _ENTRIES_AT_ONCE + 1, 255)
    group_of_id = np.where(owners < 0, groups, owners * groups // max(len(numbers), 1))
    group_of_entry = np.concatenate(
        [
            group_of_id.astype(np.uint8)[track_ids(entries, table.time_bits)]
            for entries in np.array_split(table.entries, groups)
        ]
    )
    last_frame = (1 << table.time_bits) - 1
    sizes, all_frames, all_bins = np.zeros(len(numbers), np.int64), [], []
    for group in range(groups):
        places = np.flatnonzero(group_of_entry == group)
        per_bucket = np.diff(np.searchsorted(places, table.ends), prepend=0)
        hashes = np.repeat(np.arange(len(per_bucket), dtype=np.int32), per_bucket)
        entries = table.entries[places]
        tracks = owners[track_ids(entries, table.time_bits)] << 40
        frames = (entries & last_frame).astype(np.int64)
        bins = hashes >> STEP_BITS
        second_bins = bins + (((hashes >> 6) + 32) & 63) - 32
        if table.hash_bits < LANDMARK_BITS:
            second_bins %= 1 << table.hash_bits - STEP_BITS
        second = tracks | ((frames + (hashes & 63)) & last_frame) << 8 | second_bins
        peaks = np.concatenate([tracks | frames << 8 | bins, second[second_bins >> 8 == 0]])
        peaks.sort()
        peaks = peaks[np.diff(peaks, prepend=-1) != 0]
        sizes += np.bincount(peaks >> 40, minlength=len(sizes))
        all_frames.append((peaks >> 8 & last_frame).astype(np.int32))
        all_bins.append(peaks.astype(np.uint8))
    return peak_table(
        table,
        list(numbers),
        starts=np.concatenate([[0], sizes.cumsum()]),
        frames=np.concatenate(all_frames),
        bins=np.concatenate(all_bins),
    )


def restricted(table: PackedTable, names: Collection[str]) -> PackedTable:
    """With the entries of these tracks alone."""
    kept = [own if readable_name(own) in names else None for own in table.names]
    is_kept, found = np.array([own is not None for own in kept]), [np.empty(0, int)]
    for first in range(0, len(table.entries), _ENTRIES_AT_ONCE):
        ids = track_ids(table.entries[first : first + _ENTRIES_AT_ONCE], table.time_bits)
        found.append(first + np.flatnonzero(is_kept.take(ids)))
    places = np.concatenate(found)
    lengths = np.diff(np.searchsorted(places, table.ends), prepend=0).astype(np.uint32)
    shape = table.hash_bits, table.time_bits, table.rate_hz
    entries = table.entries[places]
    return PackedTable(*shape, kept, table.hashes_per_track, lengths, entries, hop=table.hop)


def peak_table(table: Table, names: list[str], **arrays: Any) -> PeakTable:
    """A table with fewer than 20 hash bits has lost the top bits of each first peak's bin."""
    return PeakTable(
        names,
        rate_hz=table.rate_hz,
        wrap_frames=1 << table.time_bits,
        fold_bins=1 << table.hash_bits - STEP_BITS,
        hop=table.hop,
        **arrays,
    )
