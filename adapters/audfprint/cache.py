"""The compact copy of a database, and of its peaks, that spares each run from unpacking it."""

import functools
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rerank.adapters.audfprint.inversion import invert, peak_table, restricted
from rerank.adapters.audfprint.table import PackedTable, Table
from rerank.errors import DatabaseError
from rerank.profiles.peaks import HOP, PeakTable
from rerank.runtime.digests import place_key
from rerank.runtime.records import (
    Format,
    Record,
    read_record,
    remove_abandoned,
    stamp,
    write_record,
)

FORMATS = {
    # Version 2 did not keep a Matlab table's hop, so the copy of a .mat file is made again.
    "table": Format("audfprint table", 3, {2: lambda old: old}),
    "peaks": Format("audfprint peaks", 2),
}
_PAGE_BITS = 10  # 4 KiB of entries, the unit in which a file is mapped


@dataclass(frozen=True, eq=False)
class _MappedTable(PackedTable):
    """A table whose pages are checked on first use: a query reads a hundredth of a full one."""

    page_checksums: NDArray[np.uint32]
    unchecked: NDArray[np.bool_]
    rebuilt_entries: Callable[[], NDArray[np.uint32]]

    def entries_at(self, places: NDArray[np.int64]) -> NDArray[np.uint32]:
        wanted = np.zeros_like(self.unchecked)
        wanted[places >> _PAGE_BITS] = True
        return self._sound_entries(wanted)[places]

    def packed(self) -> PackedTable:
        return replace(self, entries=self._sound_entries(self.unchecked))

    def _sound_entries(self, wanted: NDArray[np.bool_]) -> NDArray[np.uint32]:
        pages = np.flatnonzero(wanted & self.unchecked)
        if not np.array_equal(_checksums(self.entries, pages.tolist()), self.page_checksums[pages]):
            return self.rebuilt_entries()
        self.unchecked[pages] = False
        return self.entries


def _checksums(entries: NDArray[np.uint32], pages: Iterable[int]) -> NDArray[np.uint32]:
    content = entries.data
    spans = (content[page << _PAGE_BITS : (page + 1) << _PAGE_BITS] for page in pages)
    return np.fromiter(map(zlib.crc32, spans), np.uint32)


class CachedCopy:
    """One database file as it is now. What is missing, stale or damaged is made again."""

    def __init__(self, database: Path, cache_dir: Path) -> None:
        self._database = database
        self._folder = cache_dir / "audfprint"
        self._key = ""
        self._stamp: object = None
        with suppress(OSError, ValueError):  # reading the table will say what is wrong
            self._stamp = self._stamp_now()
            self._key = place_key(database)

    def table(self) -> PackedTable:
        record = self._read("table")
        if record is None or ("hop" not in record.meta and self._database.suffix == ".mat"):
            record = self._write("table", *self._table_contents())
        meta, arrays = record.meta, record.arrays
        return _MappedTable(
            meta["hash_bits"],
            meta["time_bits"],
            meta["rate_hz"],
            meta["names"],
            arrays["hashes_per_track"],
            np.frombuffer(zlib.decompress(arrays["lengths"].data), meta["length_type"]),
            arrays["entries"],
            arrays["page_checksums"],
            np.ones(len(arrays["page_checksums"]), bool),
            functools.cache(self._rebuilt_entries),
            hop=meta.get("hop", HOP),
        )

    def _rebuilt_entries(self) -> NDArray[np.uint32]:
        contents = self._table_contents()
        if self._stamp_now() != self._stamp:
            raise DatabaseError(f"{self._database} changed while it was in use: run again")
        return self._write("table", *contents).arrays["entries"]

    def peaks(self, table: Table, names: list[str], group: int | None = None) -> PeakTable:
        """Of all the table's names, or of those of one `group`."""
        part = "peaks" if group is None else f"{group}.peaks"
        record = self._read(part)
        if record is None or record.meta["names"] != names:
            packed = table.packed()
            peaks = invert(packed if group is None else restricted(packed, set(names)))
            arrays = {name: getattr(peaks, name) for name in ("starts", "frames", "bins")}
            record = self._write(part, {"names": names}, arrays)
        return peak_table(table, names, **record.arrays)

    def _stamp_now(self) -> object:
        return stamp(self._database)

    def _read_table(self) -> PackedTable:
        from rerank.adapters.audfprint.formats import read_table

        return read_table(self._database)

    def _table_contents(self) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
        table = self._read_table()
        meta = {
            "hash_bits": table.hash_bits,
            "time_bits": table.time_bits,
            "rate_hz": table.rate_hz,
            "hop": table.hop,
            "names": table.names,
            "length_type": table.lengths.dtype.str,
        }
        # Most buckets of a small database are empty, so their lengths deflate to almost nothing.
        deflater = zlib.compressobj(strategy=zlib.Z_RLE)
        lengths = deflater.compress(table.lengths.data) + deflater.flush()
        pages = (len(table.entries) >> _PAGE_BITS) + 1
        return meta, {
            "hashes_per_track": table.hashes_per_track,
            "lengths": np.frombuffer(lengths, np.uint8),
            "page_checksums": _checksums(table.entries, range(pages)),
            "entries": table.entries,
        }

    def _read(self, part: str) -> Record | None:
        path = self._folder / f"{self._key}.{part}"
        record = read_record(path, FORMATS[part.rpartition(".")[2]], unchecked=["entries"])
        return record if record and record.meta["stamp"] == self._stamp else None

    def _write(self, part: str, meta: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> Record:
        """The record, mapped from the cache, or in memory if the cache is read-only or full."""
        with suppress(OSError):
            if self._stamp_now() == self._stamp:
                remove_abandoned(self._folder)
                path = self._folder / f"{self._key}.{part}"
                stamped = {**meta, "stamp": self._stamp}
                write_record(path, FORMATS[part.rpartition(".")[2]], stamped, arrays)
                return self._read(part) or Record(meta, arrays)
        return Record(meta, arrays)
