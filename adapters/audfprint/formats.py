"""Open a database file of any of Audfprint's formats, check it, and pack its table."""

import gzip
import json
import math
import stat
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rerank.adapters.audfprint.analysis import RATE_RANGE_HZ
from rerank.adapters.audfprint.table import (
    LANDMARK_BITS,
    PackedTable,
    decoded_name,
    filled_slots,
    stored_rate,
)
from rerank.adapters.audfprint.unpickling import Refusal, unpickle_table
from rerank.errors import DatabaseError

MAX_TABLE_BYTES = 8 << 30  # twenty times Audfprint's default table
_MAX_TRACKS = 1 << 20
_MAX_DEFLATE_RATIO = 1032
_BYTES_AT_ONCE = 4 << 20
_OLDEST_VERSION = 20140920
_IDS_FROM_ONE_VERSION = 20170724
_FIELDS = ("hashbits", "depth", "table", "counts", "names", "hashesperid")
_RESTORE = "restore it from a backup or rebuild it"


def read_table(path: Path) -> PackedTable:
    """The table in a `.pklz`, `.hdf` or `.mat` file, told apart by content, not by extension."""
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise DatabaseError(f"{path} is not a file: name the file given to Audfprint's --dbase")
        with path.open("rb") as file:
            opening = file.read(128)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise DatabaseError(f"{path} cannot be read ({cause}): check the path") from None
    try:
        return _reader_for(opening)(path)
    except Refusal as refusal:
        reason = str(refusal)
    except EOFError:
        reason = f"is cut short: copy it again, or {_RESTORE}"
    except MemoryError:
        reason = f"is too large (the limit is {MAX_TABLE_BYTES >> 30} GiB, unpacked): split it"
    except Exception as error:  # zlib, h5py and SciPy raise all sorts on damaged bytes
        reason = f"is damaged ({' '.join(ascii(str(error))[1:-1].split())[:100]}): {_RESTORE}"
    raise DatabaseError(f"{path} {reason}")


def _reader_for(opening: bytes) -> Any:
    if opening.startswith((b"\x1f\x8b", b"\x80")):
        return _read_pickle
    if opening.startswith(b"\x89HDF\r\n\x1a\n"):
        return _read_hdf
    if opening.startswith(b"MATLAB 7.3"):
        raise Refusal("is a Matlab 7.3 file, which Audfprint cannot read: save it with -v7")
    if opening.startswith(b"MATLAB"):
        return _read_matlab
    if opening.startswith(b"audfprint"):
        raise Refusal("holds one track's fingerprints: make a database of it with `audfprint new`")
    if not opening:
        raise Refusal(f"is empty: {_RESTORE}")
    raise _not_a_database()


def _not_a_database() -> Refusal:
    return Refusal("is not an Audfprint database: name a .pklz, .hdf or .mat file that it wrote")


def _read_pickle(path: Path) -> PackedTable:
    with path.open("rb") as file:
        zipped = file.peek(1).startswith(b"\x1f")
        stream = gzip.GzipFile(fileobj=file) if zipped else file
        if not stream.peek(1).startswith(b"\x80"):
            raise _not_a_database()
        available = path.stat().st_size * (_MAX_DEFLATE_RATIO if zipped else 1)
        fields = unpickle_table(stream, available, MAX_TABLE_BYTES)
        stream.read(1)  # reaching the end makes gzip verify its checksum
    return _pack(fields)


def _read_hdf(path: Path) -> PackedTable:
    import h5py

    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        fields = {key: file.attrs[key] for key in ("hashbits", "depth") if key in file.attrs}
        if not fields:
            raise _not_a_database()
        for key in ("table", "counts", "names", "hashesperid"):
            if isinstance(file.get(key, getlink=True), h5py.HardLink):
                dataset = fields[key] = file[key]
                if dataset.external or dataset.is_virtual:
                    raise Refusal("refers to other files, which Audfprint never does: rebuild it")
                if dataset.nbytes > MAX_TABLE_BYTES:
                    raise MemoryError
        if "names" in fields:
            fields["names"] = _vector(fields["names"], "names", kinds="OSf").tolist()
        fields["maxtimebits"] = file.attrs["maxtimebits"]
        fields["params"] = json.loads(file.attrs["params"])
        return _pack(fields)


def _read_matlab(path: Path) -> PackedTable:
    import scipy.io

    wanted = ["HT_params", "HashTable", "HashTableCounts", "HashTableNames", "HashTableLengths"]
    with path.open("rb") as file, warnings.catch_warnings(action="error", category=UserWarning):
        shapes = {name: shape for name, shape, _ in scipy.io.whosmat(file)}
        if "HashTable" not in shapes:
            raise _not_a_database()
        if any(4 * math.prod(shapes.get(name, ())) > MAX_TABLE_BYTES for name in wanted):
            raise MemoryError
        found = scipy.io.loadmat(file, variable_names=wanted)
    # Audfprint reads these by position, whatever they are called.
    buckets, depth, max_time, _, rate_hz, unscrambled, *_, version = found["HT_params"][0][0]
    if version.item() < 0.9 or not unscrambled.item():
        raise Refusal("uses hashes that only Matlab's Audfprint can match: rebuild it in Python")
    return _pack(
        {
            "hashbits": math.log2(buckets.item()),
            "depth": depth.item(),
            "maxtime": max_time.item(),
            "params": {"targetsr": rate_hz.item()},
            "table": found["HashTable"].T,
            "counts": found["HashTableCounts"].ravel(),
            "names": [name.item() if name.size else None for name in found["HashTableNames"].flat],
            "hashesperid": found["HashTableLengths"].ravel(),
        }
    )


def _pack(fields: Mapping[str, Any]) -> PackedTable:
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
    )


def _whole(value: Any, what: str, least: int, most: int) -> int:
    if isinstance(value, int | float | np.number) and least <= value <= most and value % 1 == 0:
        return int(value)
    raise ValueError(f"its {what} is not a whole number from {least} to {most}")


def _vector(array: Any, what: str, kinds: str) -> NDArray[Any]:
    if len(array.shape) != 1 or array.dtype.kind not in kinds:
        raise ValueError(f"its {what} are of the wrong type")
    if array.shape[0] > _MAX_TRACKS:
        raise Refusal(f"has more than {_MAX_TRACKS:,} tracks: split it")
    return array[:]


def _counts(array: Any, what: str) -> NDArray[np.uint32]:
    if isinstance(array, list):  # as the oldest tables keep hashesperid
        array = np.array([_whole(count, what, 0, 0xFFFFFFFF) for count in array])
    counts = _vector(array, what, kinds="iuf")
    if not ((counts >= 0) & (counts <= np.float64(0xFFFFFFFF))).all():
        raise ValueError(f"its {what} are out of range")
    return counts.astype(np.uint32)
