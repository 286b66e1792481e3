"""An Audfprint database as a `Fingerprinter`."""

import os
import threading
import weakref
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rerank.adapters.audfprint.analysis import FOR_QUERIES, Analysis
from rerank.adapters.audfprint.cache import CachedCopy
from rerank.adapters.audfprint.inversion import invert
from rerank.adapters.audfprint.landmarks import hashes_of
from rerank.adapters.audfprint.matching import match
from rerank.adapters.audfprint.table import LANDMARK_BITS, LiveTable, Table, readable_name
from rerank.adapters.protocol import Hit
from rerank.errors import DatabaseError, RerankError
from rerank.profiles.peaks import PeakTable

_TABLE_ATTRIBUTES = ("hashbits", "maxtimebits", "table", "counts", "names", "hashesperid", "params")
_INVERTING = threading.Lock()
_last_live_peaks: dict[object, tuple[weakref.ref[Any], PeakTable]] = {}


class Audfprint:
    """Shortlists from an Audfprint table, safe to share between threads. Start with `open`."""

    batch_size = 1

    def __init__(
        self,
        table: Callable[[], Table],
        analysis: Analysis,
        location: Path | None = None,
        copy: CachedCopy | None = None,
    ) -> None:
        self.analysis = analysis
        self.location = location
        self._table, self._copy = table, copy
        self._peaks: PeakTable | None = None

    @classmethod
    def open(
        cls, path: str | os.PathLike[str], *, cache_dir: Path, analysis: Analysis = FOR_QUERIES
    ) -> Self:
        """Open a `.pklz`, `.hdf` or `.mat` file, through its compact copy in `cache_dir`."""
        copy = CachedCopy(Path(path), Path(cache_dir))
        table = copy.table()
        return cls(lambda: table, analysis, Path(path).absolute(), copy)

    @classmethod
    def from_table(cls, table: Any, *, analysis: Analysis = FOR_QUERIES) -> Self:
        """Read a `HashTable` of either program where it lies, following later changes to it."""
        if not all(hasattr(table, name) for name in _TABLE_ATTRIBUTES):
            raise DatabaseError(
                f"a {type(table).__name__} is not an Audfprint table: pass the HashTable itself"
            )
        return cls(lambda: LiveTable(table), analysis)

    @property
    def rate_hz(self) -> int:
        """The rate of the analysis settings, or else the one that the database stores."""
        return self.analysis.samplerate or self._table().rate_hz

    def names(self) -> list[str]:
        """The distinct names of the tracks, in the table's order."""
        return list(dict.fromkeys(filter(None, map(readable_name, self._table().names))))

    def signatures(self) -> dict[str, int]:
        """How many hashes each track was stored with."""
        table = self._table()
        counts: dict[str, int] = {}
        for stored, count in zip(table.names, table.hashes_per_track.tolist(), strict=False):
            if name := readable_name(stored):
                counts.setdefault(name, count)
        return counts

    def name_of(self, track_id: int) -> str | None:
        """The name for an id in Audfprint's match rows; None if it is removed or unknown."""
        names = self._table().names
        return readable_name(names[track_id]) if 0 <= track_id < len(names) else None

    def shortlists(
        self, queries: Sequence[NDArray[np.float32]], top: int
    ) -> list[list[Hit] | RerankError]:
        """Audfprint's best `top` tracks for each query, with no floor on their counts."""
        return [self._shortlist(query, top, floor=0) for query in queries]

    def stock_shortlists(
        self, queries: Sequence[NDArray[np.float32]], top: int = 16
    ) -> list[list[Hit] | RerankError]:
        """The tracks that pass the floor of `audfprint match`; none where it prints NOMATCH."""
        return [self._shortlist(query, top, floor=self.analysis.min_count) for query in queries]

    def peaks(self) -> PeakTable | None:
        """Each track's peaks; None under 20 hash bits, which cut off the top of each frequency."""
        table = self._table()
        if table.hash_bits < LANDMARK_BITS:
            return None
        with _INVERTING:
            if isinstance(table, LiveTable):
                return _live_peaks(table, self.rate_hz)
            assert self._copy is not None
            self._peaks = self._peaks or self._copy.peaks(table, self.names(), self.rate_hz)
            return self._peaks

    def _shortlist(
        self, query: NDArray[np.float32], top: int, floor: int
    ) -> list[Hit] | RerankError:
        table, analysis = self._table(), self.analysis
        try:
            rows = match(
                table,
                hashes_of(query, analysis),
                floor=floor,
                window=analysis.match_win,
                depth=max(analysis.search_depth, top),
            )
        except RerankError as error:
            return error
        first_rows = np.sort(np.unique(rows[:, 0], return_index=True)[1])
        hits: dict[str, Hit] = {}
        for track_id, count in rows[first_rows].tolist():
            if len(hits) >= top:
                break
            if name := readable_name(table.names[track_id]):
                hits.setdefault(name, Hit(name, count))
        return list(hits.values())


def _live_peaks(table: LiveTable, rate_hz: int) -> PeakTable:
    """The hook meets the same table call after call, so the last inversion is kept."""
    state = (repr(table.names), table.hashes_per_track.tobytes(), table.time_bits, rate_hz)
    if state not in _last_live_peaks or _last_live_peaks[state][0]() is not table.slots:
        _last_live_peaks.clear()
        _last_live_peaks[state] = weakref.ref(table.slots), invert(table.packed(), rate_hz)
    return _last_live_peaks[state][1]
