"""What `rerank` needs from a fingerprinter, and what one answers. Any layer may import this."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Protocol, Self

import numpy as np
from numpy.typing import NDArray

from rerank.errors import RerankError
from rerank.profiles.peaks import Marks, PeakTable

_EARLY_S = 0.15  # an offset's error may put a hash this far before the track's start
_MOMENT_S = 0.1  # hashes this close in time count as one


@dataclass(frozen=True)
class Hit:
    """One track of a shortlist, with the fingerprinter's own count of aligned hashes."""

    name: str
    count: int
    offset_s: float | None = field(default=None, compare=False, repr=False)
    """The reference's time less the query's, where most hashes agree; None if it is not known."""
    times_s: tuple[float, ...] = field(default=(), compare=False, repr=False)
    """The query's time of each hash that agrees on that offset."""
    wrap_s: float = field(default=math.inf, compare=False, repr=False)
    """The offset is known only modulo this."""
    raw_count: int = field(default=0, compare=False, repr=False)
    """The hashes that the two have in common at any offset, if the fingerprinter says."""
    others: tuple["Hit", ...] = field(default=(), compare=False, repr=False)
    """The track's hits at further offsets, if they were asked for: a show may air it many times."""
    is_listed: bool = field(default=True, compare=False, repr=False)
    """False for a track that only fills a short list, and that the fingerprinter did not name."""

    @cached_property
    def moments(self) -> int:
        """At how many moments hashes agree. Those of one moment share a peak, so count as one."""
        return len({round(time / _MOMENT_S) for time in self.times_s})

    def unwrapped(self) -> Self:
        """Return the hit with its likeliest offset: the one that puts its first hash in lap 0."""
        if self.offset_s is None or math.isinf(self.wrap_s):
            return self
        laps = (self.offset_s + min(self.times_s) + _EARLY_S) // self.wrap_s
        return replace(self, offset_s=self.offset_s - laps * self.wrap_s, wrap_s=math.inf)

    def renamed(self, name: str) -> Self:
        return replace(self, name=name, others=tuple(each.renamed(name) for each in self.others))

    def within(self, start_s: float, end_s: float) -> Self:
        """Return the hit of that part of the query, with times that count from `start_s`."""
        if self.offset_s is None:
            return self
        times_s = tuple(time - start_s for time in self.times_s if start_s <= time < end_s)
        return replace(self, offset_s=self.offset_s + start_s, times_s=times_s)


class Database(Protocol):
    """What a library needs to know of a database. One made of a folder also has a `listing`."""

    @property
    def location(self) -> Path | None:
        """The database's file or folder; None for a table that is only in memory."""

    def signatures(self) -> dict[str, int]:
        """Return for each name a number that changes when other audio is stored under it."""

    def peaks(self, name: str | None = None) -> PeakTable | None:
        """Return the tracks' peaks, or at least this one's, if the database can be inverted."""

    def marks(self, name: str) -> Marks | None:
        """Return one track's peaks, to check its audio against; None if the database cannot say."""


class Fingerprinter(Database, Protocol):
    """A database that can be asked for the tracks most like a piece of audio."""

    @property
    def rate_hz(self) -> int:
        """The sample rate at which it wants its queries."""

    @property
    def batch_size(self) -> int:
        """How many queries are worth gathering for one call of `shortlists`."""

    def names(self) -> list[str]:
        """The distinct names of its tracks, as stored."""

    def shortlists(
        self, queries: Sequence[NDArray[np.float32]], top: int
    ) -> list[list[Hit] | RerankError]:
        """For each mono query, at most `top` distinct tracks, best first, or why it failed."""

    def stock_shortlists(
        self, queries: Sequence[NDArray[np.float32]], top: int = 16
    ) -> list[list[Hit] | RerankError]:
        """The same, with only the tracks that the fingerprinter's own defaults would report."""
