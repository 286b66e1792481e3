"""A Panako database as a `Fingerprinter`."""

import math
import os
import threading
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np

from rerank.adapters.panako import settings
from rerank.adapters.panako.batch import query_all
from rerank.adapters.panako.database import find_database
from rerank.adapters.panako.evidence import Streak, hit_of, streak_of
from rerank.adapters.panako.grid import grid_of
from rerank.adapters.panako.installation import find_installation
from rerank.adapters.panako.output import Row
from rerank.adapters.panako.points import Points, read_points
from rerank.adapters.panako.release import is_joss
from rerank.adapters.panako.settings import RATE_HZ, Search
from rerank.adapters.panako.workspace import Workspace, workspace
from rerank.adapters.protocol import Hit
from rerank.audio import Samples
from rerank.errors import AudioError, DatabaseError, EngineError, RerankError
from rerank.options import absolute
from rerank.profiles.peaks import Marks

# Ten times what the longest piece of a query takes, start-up included.
_TIME_LIMIT_S = 60.0
# The path that Panako prints for prints left behind by an interrupted `store`.
_NO_PATH = "metadata unavailable!"
# Not an attribute, since a lock cannot be pickled.
_ONE_SCAN = threading.Lock()


class Panako:
    """Shortlists from the user's Panako, safe to use from many threads and processes at once.

    Args:
        database: The folder with `data.mdb`, or a parent; by default Panako's own, in `~/.panako`.
        command: A launcher, a command line or a jar; by default `RERANK_PANAKO`, or Panako's own.
        strategy: `olaf` or `panako`; by default the one that has tracks.
        time_limit_s: The longest that Panako may go without an answer.
    """

    rate_hz = RATE_HZ
    # A JVM takes as long to start as to answer a few queries.
    batch_size = 64

    def __init__(
        self,
        database: str | os.PathLike[str] | None = None,
        *,
        command: str | os.PathLike[str] | None = None,
        strategy: str | None = None,
        time_limit_s: float | None = None,
    ) -> None:
        self._time_limit_s = _TIME_LIMIT_S if time_limit_s is None else time_limit_s
        if not self._time_limit_s > 0:
            raise EngineError(f"{time_limit_s}: not a time limit for Panako; give seconds above 0")
        self._installation = find_installation(command)
        self._config = self._installation.config()
        path = None if database is None else absolute(database)
        self._database = find_database(path, strategy, self._config)
        self._joss: bool | None = None

    @property
    def location(self) -> Path:
        """The folder that holds the database's file."""
        return self._database.folder

    @property
    def strategy(self) -> str:
        """`olaf` or `panako`."""
        return self._database.strategy

    def names(self) -> list[str]:
        """The distinct stored paths, sorted."""
        return sorted(set(self._paths.values()))

    def signatures(self) -> dict[str, int]:
        """Each track's id, which Panako takes from its file's content."""
        return dict(sorted((path, identifier) for identifier, path in self._paths.items()))

    def shortlists(self, queries: Sequence[Samples], top: int) -> list[list[Hit] | RerankError]:
        """Panako's best `top` tracks for each query, with no floor on their counts."""
        return self._search(queries, top, stock=False)

    def stock_shortlists(
        self, queries: Sequence[Samples], top: int = 16
    ) -> list[list[Hit] | RerankError]:
        """The tracks that `panako query` reports with the thresholds that it is configured with."""
        return self._search(queries, top, stock=True)

    def peaks(self, name: str | None = None) -> None:
        """None: Panako's hashes keep too little of their peaks."""

    def marks(self, name: str) -> Marks | None:
        """A track's stored event points. The first call reads through the whole database.

        None if they cannot be read or placed, or if several recordings were stored under the name.
        """
        grid, identifiers = grid_of(self.strategy, self._config), self._identifiers.get(name, [])
        if grid is None or len(identifiers) != 1:
            return None
        with _ONE_SCAN:
            points = self._points
        return points.marks(identifiers[0], grid) if points else None

    @cached_property
    def _points(self) -> Points | None:
        try:
            return read_points(self._database)
        except DatabaseError:
            return None

    @cached_property
    def _identifiers(self) -> dict[str, list[int]]:
        identifiers = defaultdict(list)
        for identifier, path in self._paths.items():
            identifiers[path].append(identifier)
        return dict(identifiers)

    @cached_property
    def _paths(self) -> dict[int, str]:
        return self._database.tracks()

    def _search(
        self, queries: Sequence[Samples], top: int, *, stock: bool
    ) -> list[list[Hit] | RerankError]:
        unusable = AudioError("<samples>: not mono audio; pass a 1-D array of finite numbers")
        results: list[list[Hit] | RerankError] = [
            [] if np.ndim(query) == 1 and np.isfinite(query).all() else unusable
            for query in queries
        ]
        audible = [n for n, query in enumerate(queries) if results[n] == [] and np.any(query)]
        if not audible or top < 1:
            return results
        try:
            with workspace() as space:
                joss = self._is_joss_olaf(space)
                opened = settings.OPEN_JOSS_OLAF if joss else settings.OPEN[self.strategy]
                search = settings.STOCK if stock else opened
                files = [_write_pieces(space, f"q{n}", queries[n], search) for n in audible]
                link = space.link(self._database)
                keys = settings.common(self.strategy, link, self._config, joss=joss)
                keys += search.keys(self.strategy, top)
                outcomes = query_all(self._installation, space, keys, files, self._time_limit_s)
        except EngineError as error:
            outcomes = [error] * len(audible)
        for number, outcome in zip(audible, outcomes, strict=True):
            results[number] = (
                outcome
                if isinstance(outcome, EngineError)
                else self._hits(queries[number], outcome, top)
            )
        return results

    def _is_joss_olaf(self, space: Workspace) -> bool:
        """The releases differ only in OLAF."""
        if self._joss is None:
            olaf = self.strategy == "olaf"
            self._joss = olaf and is_joss(self._installation, space, self._time_limit_s)
        return self._joss

    def _hits(self, query: Samples, pieces: Sequence[Sequence[Row]], top: int) -> list[Hit]:
        """Add up each track's rows. Names come from the database: Java may misprint them."""
        grid = grid_of(self.strategy, self._config)
        edges = accumulate(map(len, np.array_split(query, len(pieces))), initial=0)
        totals: Counter[tuple[int, str]] = Counter()
        streaks: dict[tuple[int, str], list[Streak]] = defaultdict(list)
        for rows, (start, end) in zip(pieces, pairwise(edges), strict=True):
            for row in rows:
                track = row.identifier, self._paths.get(row.identifier, row.path)
                totals[track] += row.score
                streaks[track].append(
                    streak_of(row, start / RATE_HZ, end / RATE_HZ, grid.lag_s if grid else 0)
                )
        best: dict[str, list[Streak]] = {}
        for (identifier, name), _ in totals.most_common():
            if name != _NO_PATH:
                best.setdefault(name, streaks[identifier, name])
        return [hit_of(name, best[name]) for name in list(best)[:top]]


def _write_pieces(space: Workspace, stem: str, query: Samples, search: Search) -> list[Path]:
    """Write a query at full scale, in equal pieces no longer than the search allows."""
    peak = max(query.max(), -query.min())
    pieces = np.array_split(query, math.ceil(len(query) / (search.piece_s * RATE_HZ)))
    silence = np.zeros(round(search.padding_s * RATE_HZ), np.float32)
    return [
        space.write_audio(f"{stem}-{number}", [piece / peak, silence])
        for number, piece in enumerate(pieces)
    ]
