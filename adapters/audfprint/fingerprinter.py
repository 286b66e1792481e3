"""An Audfprint database as a `Fingerprinter`."""

import functools
import os
import threading
import weakref
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rerank.adapters.audfprint.analyser import Analyser
from rerank.adapters.audfprint.analysis import FOR_QUERIES, Analysis
from rerank.adapters.audfprint.cache import CachedCopy
from rerank.adapters.audfprint.inversion import STEP_BITS, invert
from rerank.adapters.audfprint.landmarks import hashes_of
from rerank.adapters.audfprint.matching import Counts, agreeing, counts_at, match
from rerank.adapters.audfprint.precomputed import read_fingerprints
from rerank.adapters.audfprint.table import (
    LiveTable,
    PackedTable,
    Table,
    readable_name,
    readable_names,
)
from rerank.adapters.protocol import Hit
from rerank.errors import DatabaseError, RerankError
from rerank.profiles.peaks import WINDOW, Marks, PeakTable
from rerank.runtime.spool import Spool

_TABLE_ATTRIBUTES = ("hashbits", "maxtimebits", "table", "counts", "names", "hashesperid", "params")
_GROUP_ENTRIES = 1 << 21  # about a second of inverting
_NEAR_FRAMES = 2000  # a hash further from a play agrees with it only modulo the table's time
_MOST_PLAYS = 200  # of one track in a file of fingerprints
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
        analyser: Analyser | None = None,
    ) -> None:
        self.analysis = analysis
        self.location = location
        self._table, self._copy, self._analyser = table, copy, analyser
        self._inverted: PeakTable | None = None
        self._peaks: dict[int | None, PeakTable] = {}

    @classmethod
    def open(
        cls, path: str | os.PathLike[str], *, cache_dir: Path, analysis: Analysis = FOR_QUERIES
    ) -> Self:
        """Open a database. Raises a DatabaseError if it cannot be read.

        Args:
            path: A `.pklz`, `.hdf` or `.mat` file, which is never written to.
            cache_dir: Where its compact copy is kept.
            analysis: The settings that the database was built with.

        >>> from rerank.audio import read_audio
        >>> database = Audfprint.open("fp.pklz", cache_dir=Path("cache"))
        >>> [hits] = database.shortlists([read_audio("clip.wav", database.rate_hz)], top=16)
        >>> hits[0].name
        'music/knolls.ogg'
        """
        copy = CachedCopy(Path(path), Path(cache_dir))
        table = copy.table()
        return cls(lambda: table, analysis, Path(path).absolute(), copy)

    @classmethod
    def from_table(
        cls, table: Any, *, analysis: Analysis = FOR_QUERIES, analyser: Analyser | None = None
    ) -> Self:
        """Read a `HashTable` of either program where it lies, following later changes to it."""
        if not all(hasattr(table, name) for name in _TABLE_ATTRIBUTES):
            raise DatabaseError(
                f"a {type(table).__name__} is not an Audfprint table: pass the HashTable itself"
            )
        return cls(lambda: LiveTable(table), analysis, analyser=analyser)

    @property
    def rate_hz(self) -> int:
        """The rate of the analysis settings, or else the one that the database stores."""
        return self.analysis.samplerate or self._table().rate_hz

    def names(self) -> list[str]:
        """The distinct names of the tracks, in the table's order."""
        return list(dict.fromkeys(filter(None, readable_names(self._table().names))))

    def signatures(self) -> dict[str, int]:
        """How many hashes each track was stored with."""
        table = self._table()
        names = readable_names(table.names)
        pairs = list(zip(names, table.hashes_per_track.tolist(), strict=False))
        counts: dict[Any, int] = dict(pairs)
        if len(counts) < len(pairs):  # of a name that was stored twice, the first counts
            counts.update(reversed(pairs))
        counts.pop(None, None)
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

    def peaks(self, name: str | None = None) -> PeakTable | None:
        """Each track's peaks; None if the hashes are too short to hold any of their frequency.

        Given a name, a large table inverts only a group of tracks that holds it.
        """
        table = self._table()
        if table.hash_bits <= STEP_BITS:
            return None
        with _INVERTING:
            if self._copy is None:
                if self._inverted is not (peaks := _live_peaks(table)):
                    self._inverted, self._peaks[None] = peaks, self._in_its_units(peaks)
                return self._peaks[None]
            group = self._group_of.get(name, 0) if name is not None and self._group_of else None
            if group not in self._peaks:
                names = [n for n in self.names() if group is None or self._group_of[n] == group]
                self._peaks[group] = self._in_its_units(self._copy.peaks(table, names, group))
            return self._peaks[group]

    def marks(self, name: str) -> Marks | None:
        table = self.peaks(name)
        return table.marks(table.numbers[name]) if table and name in table.numbers else None

    def fingerprint_shortlist(
        self, path: Path, top: int, *, stock: bool = False
    ) -> list[Hit] | None:
        """The shortlist of an `.afpt` or `.afpk` file; None for a file of any other kind.

        It may be a whole show. So each hit has its `others`, and any further track that Audfprint
        would report is listed too.
        """
        if (hashes := read_fingerprints(path, self.analysis)) is None:
            return None
        floor, depth = self.analysis.min_count, max(top, self.analysis.search_depth)
        hits = self.hits(hashes, depth, floor if stock else 0, _MOST_PLAYS)
        return [*hits[:top], *(each for each in hits[top:] if each.count > floor)]

    @property
    def frame_s(self) -> float:
        return self._hop / self.rate_hz

    def size(self) -> tuple[int, int]:
        """Return how many hashes were stored, and how many of them full buckets have dropped."""
        table = self._table().packed()
        stored = int(table.hashes_per_track.sum())
        return stored, max(0, stored - len(table.entries))

    def query_hashes(self, query: NDArray[np.float32] | Spool) -> NDArray[np.int32]:
        """Return the rows (frame, hash) of a query at `rate_hz`."""
        if self._analyser and not self._analyser.is_reproducible:
            return self._analyser.hashes_of(query[:])
        analysis = replace(self.analysis, shifts=self.analysis.shifts or FOR_QUERIES.shifts)
        return hashes_of(query, analysis, hop=self._hop)

    def counts(
        self, hashes: NDArray[np.int32], places: Sequence[tuple[str, float, float, float]]
    ) -> list[Counts]:
        """Return what a query's hashes make of each track, at an offset, from a start to an end."""
        table, own = self._table(), []
        names = readable_names(table.names)
        for name, *times_s in places:
            offset, start, end = (round(each / self.frame_s) for each in times_s)
            near = range(start - _NEAR_FRAMES, end + _NEAR_FRAMES)
            own.append(([n for n, it in enumerate(names) if it == name], offset, near))
        return counts_at(table, hashes, own, self.analysis.match_win)

    @functools.cached_property
    def _group_of(self) -> dict[str, int]:
        """Nothing, for a table that is quick to invert whole."""
        table, names = self._table(), self.names()
        if not isinstance(table, PackedTable) or len(table.entries) <= 4 * _GROUP_ENTRIES:
            return {}
        groups = len(table.entries) // _GROUP_ENTRIES
        return {name: number * groups // len(names) for number, name in enumerate(names)}

    def _in_its_units(self, peaks: PeakTable) -> PeakTable:
        return replace(peaks, rate_hz=self.rate_hz, hop=self._hop, window=self._window)

    @property
    def _hop(self) -> int:
        return self._analyser.hop if self._analyser else self._table().hop

    @property
    def _window(self) -> int:
        return self._analyser.window if self._analyser else WINDOW

    def _shortlist(
        self, query: NDArray[np.float32], top: int, floor: int
    ) -> list[Hit] | RerankError:
        try:
            return self.hits(self.query_hashes(query), top, floor)
        except RerankError as error:
            return error

    def hits(
        self, hashes: NDArray[np.int32], top: int, floor: int = 0, plays: int = 1
    ) -> list[Hit]:
        """Return the shortlist of a query's hashes, with up to so many `plays` of each track."""
        table, window = self._table(), self.analysis.match_win
        depth = max(self.analysis.search_depth, top)
        rows = match(table, hashes, floor=floor, window=window, depth=depth)
        first_rows = np.sort(np.unique(rows[:, 0], return_index=True)[1])
        best: dict[str, tuple[int, int]] = {}
        for track_id, count in rows[first_rows].tolist():
            if len(best) < top and (name := readable_name(table.names[track_id])):
                best.setdefault(name, (track_id, count))
        places = agreeing(table, hashes, [track_id for track_id, _ in best.values()], window, plays)
        frame_s, hits = self.frame_s, []
        wrap_s = frame_s * (1 << table.time_bits)
        for (name, (_, count)), (modes, raw) in zip(best.items(), places, strict=True):
            first, *others = (
                Hit(name, len(at), offset * frame_s, tuple((at * frame_s).tolist()), wrap_s, raw)
                for offset, at in modes
            )
            hits.append(replace(first, count=count, others=tuple(others)))
        return hits


def _live_peaks(table: Table) -> PeakTable:
    """The hook meets the same table call after call, so the last inversion is kept."""
    assert isinstance(table, LiveTable)
    state = (repr(table.names), table.hashes_per_track.tobytes(), table.time_bits)
    if state not in _last_live_peaks or _last_live_peaks[state][0]() is not table.slots:
        _last_live_peaks.clear()
        _last_live_peaks[state] = weakref.ref(table.slots), invert(table.packed())
    return _last_live_peaks[state][1]
