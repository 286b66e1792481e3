"""The time that a solver has used and has left."""

from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter


class Clock:
    """Wall time since it was made, less the time spent `paused`."""

    def __init__(self, limit_s: float) -> None:
        self.limit_s = limit_s
        self._start_s = perf_counter()

    @property
    def elapsed_s(self) -> float:
        return perf_counter() - self._start_s

    @property
    def remaining_s(self) -> float:
        return max(0.0, self.limit_s - self.elapsed_s)

    @property
    def expired(self) -> bool:
        return self.elapsed_s >= self.limit_s

    def share(self, limit_s: float) -> "Clock":
        """A clock for one part of the work, which runs out no later than this one."""
        return Clock(min(limit_s, self.remaining_s))

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Leave out what a process pays once: imports and compilation."""
        before_s = perf_counter()
        try:
            yield
        finally:
            self._start_s += perf_counter() - before_s
