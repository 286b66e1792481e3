"""Check what a database file holds, and pack it into a table without empty slots."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rerank.adapters.audfprint.analysis import RATE_RANGE_HZ
from rerank.adapters.audfprint.table import (
    LANDMARK_BITS,
    PackedTable,
    decoded_name,
    filled_slots,
    stored_hop,
    stored_rate,
)

MAX_TABLE_BYTES = 8 << 30  # twenty times Audfprint's default table
NOT_A_DATABASE = (
    "is not an Audfprint database: name a .pklz, .hdf or .mat file that it wrote, "
    "a folder of music, or an audio file"
)
_MAX_TRACKS = 1 << 20
_BYTES_AT_ONCE = 4 << 20
_OLDEST_VERSION = 20140920
_IDS_FROM_ONE_VERSION = 20170724
_FIELDS = ("hashbits", "depth", "table", "counts", "names", "hashesperid")


class Refusal(Exception):
    """Why a file is not opened, and the fix, in words that can follow its name."""


def pack(fields: Mapping[str, Any]) -> PackedTable:
    """Check the attributes of a `HashTable` against each other, and drop its empty slots."""
    if missing := [key for key in _FIELDS if key not in fields]:
        raise ValueError(f"it has no {missing[0]}")
    version = _whole(fields.get("ht_version", _IDS_FROM_ONE_VERSION), "version", 0, 99999999)
    if version < _OLDEST_VERSION:
        raise Refusal(f"has table version {version}, too old for Audfprint itself: rebuild it")
    hash_bits = _whole(fields["hashbits"], "hashbits", 0, 31)
    depth = _whole(fields["depth"], "depth", 1, 1 << 31)
    time_bits = fields["maxtimebits"] if "maxtimebits" in fields else math.log2(fields["maxtime"])
    time_bits = _whole(time_bits, "maxtimebits", 0, 31)
    rate_hz = _whole(stored_rate(fields.get("params", {})), "samplerate", *RATE_RANGE_HZ)
    slots, counts, names = fields["table"], fields["counts"], fields["names"]
    if slots.shape != (1 << hash_bits, depth) or counts.shape != (1 << hash_bits,):
        raise ValueError("its table does not fit its hashbits and depth")
    if slots.dtype.kind not in "iuf" or not isinstance(names, list):
        raise ValueError("its table or its names are of the wrong type")
    hashes_per_track = _counts(fields["hashesperid"], "hashesperid")
    if len(hashes_per_track) < len(names):
        raise ValueError("it has more names than tracks")

    hash_bits = min(hash_bits, LANDMARK_BITS)
    lengths = np.minimum(_counts(counts[: 1 << hash_bits], "counts"), depth)
    entries, filled = np.empty(lengths.sum(), np.uint32), 0
    step = _BYTES_AT_ONCE // (4 * depth) + 1
    step = max(step, (getattr(slots, "chunks", None) or [0])[0])  # unpack each HDF5 chunk once
    for start in range(0, len(lengths), step):
        rows = slice(start, min(start + step, len(lengths)))
        if lengths[rows].any():
            with np.errstate(invalid="raise"):
                found = filled_slots(slots[rows], lengths[rows])
            entries[filled : filled + len(found)] = found
            filled += len(found)
    if version < _IDS_FROM_ONE_VERSION:
        entries += 1 << time_bits
    if len(entries) and max(int(entries.max()) >> time_bits, 1) > len(names):
        raise ValueError("its table holds tracks that it has no names for")
    return PackedTable(
        hash_bits,
        time_bits,
        rate_hz,
        [decoded_name(name) for name in names],
        hashes_per_track[: len(names)],
        lengths.astype(np.min_scalar_type(depth)),
        entries,
        hop=stored_hop(fields.get("params", {})),
    )


def _whole(value: Any, what: str, least: int, most: int) -> int:
    is_number = isinstance(value, int | float | np.number)
    if is_number and least <= value <= most and value % 1 == 0:
        return int(value)
    raise ValueError(f"its {what} is not a whole number from {least} to {most}")


def vector(array: Any, what: str, kinds: str) -> NDArray[Any]:
    """A stored one-dimensional array, read only if its type and length are reasonable."""
    if len(array.shape) != 1 or array.dtype.kind not in kinds:
        raise ValueError(f"its {what} are of the wrong type")
    if array.shape[0] > _MAX_TRACKS:
        raise Refusal(f"has more than {_MAX_TRACKS:,} tracks: split it")
    return array[:]


def _counts(array: Any, what: str) -> NDArray[np.uint32]:
    if isinstance(array, list):  # as the oldest tables keep hashesperid
        array = np.array([_whole(count, what, 0, 0xFFFFFFFF) for count in array])
    counts = vector(array, what, kinds="iuf")
    if not ((counts >= 0) & (counts <= np.float64(0xFFFFFFFF))).all():
        raise ValueError(f"its {what} are out of range")
    return counts.astype(np.uint32)
