"""The compact copy of a database, and of its peaks, that spares each run from unpacking it."""

import hashlib
import os
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rerank.adapters.audfprint.inversion import invert
from rerank.adapters.audfprint.table import PackedTable
from rerank.peaks import PeakTable
from rerank.storage import Record, read_record, remove_abandoned, stamp, write_record

_VERSION = 1


class CachedCopy:
    """One database file as it is now. What is missing, stale or damaged is made again."""

    def __init__(self, database: Path, cache_dir: Path) -> None:
        self._database = database
        self._folder = cache_dir / "audfprint"
        self._key, self._stamp = "", None
        with suppress(OSError, ValueError):  # reading the table will say what is wrong
            self._stamp = stamp(database)
            self._key = hashlib.sha256(os.fsencode(database.resolve())).hexdigest()[:32]

    def table(self) -> PackedTable:
        record = self._read("table") or self._write("table", *self._table_contents())
        meta, arrays = record.meta, record.arrays
        return PackedTable(
            meta["hash_bits"],
            meta["time_bits"],
            meta["rate_hz"],
            meta["names"],
            arrays["hashes_per_track"],
            np.frombuffer(zlib.decompress(arrays["lengths"].data), meta["length_type"]),
            arrays["entries"],
        )

    def peaks(self, table: PackedTable, names: list[str], rate_hz: int) -> PeakTable:
        record = self._read("peaks")
        if record is None or record.meta["names"] != names:
            peaks = invert(table, rate_hz)
            arrays = {"starts": peaks.starts, "frames": peaks.frames, "bins": peaks.bins}
            record = self._write("peaks", {"names": names}, arrays)
        return PeakTable(names, rate_hz=rate_hz, wrap_frames=1 << table.time_bits, **record.arrays)

    def _table_contents(self) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
        from rerank.adapters.audfprint.formats import read_table

        table = read_table(self._database)
        meta = {
            "hash_bits": table.hash_bits,
            "time_bits": table.time_bits,
            "rate_hz": table.rate_hz,
            "names": table.names,
            "length_type": table.lengths.dtype.str,
        }
        # Most buckets of a small database are empty, so their lengths deflate to almost nothing.
        deflater = zlib.compressobj(strategy=zlib.Z_RLE)
        lengths = deflater.compress(table.lengths.data) + deflater.flush()
        return meta, {
            "hashes_per_track": table.hashes_per_track,
            "lengths": np.frombuffer(lengths, np.uint8),
            "entries": table.entries,
        }

    def _read(self, part: str) -> Record | None:
        record = read_record(self._folder / f"{self._key}.{part}", f"audfprint {part}", _VERSION)
        return record if record and record.meta["stamp"] == self._stamp else None

    def _write(self, part: str, meta: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> Record:
        """The record, mapped from the cache, or in memory if the cache is read-only or full."""
        with suppress(OSError):
            if stamp(self._database) == self._stamp:
                remove_abandoned(self._folder)
                path = self._folder / f"{self._key}.{part}"
                stamped = {**meta, "stamp": self._stamp}
                write_record(path, f"audfprint {part}", _VERSION, stamped, arrays)
                return self._read(part) or Record(meta, arrays)
        return Record(meta, arrays)
