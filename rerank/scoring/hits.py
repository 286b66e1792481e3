"""What the fingerprinter itself found."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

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

    @cached_property
    def moments(self) -> int:
        """At how many moments hashes agree. Those of one moment share a peak, so count as one."""
        return len({round(time / _MOMENT_S) for time in self.times_s})

    def within(self, start_s: float, end_s: float) -> Self:
        """Return the hit of that part of the query, with times that count from `start_s`."""
        if self.offset_s is None:
            return self
        times_s = tuple(time - start_s for time in self.times_s if start_s <= time < end_s)
        return replace(self, offset_s=self.offset_s + start_s, times_s=times_s)
