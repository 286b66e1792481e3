"""What is known of a recording beside its sound: when that aired, and when none was received.

A *position* is seconds of sound since the first sample. Live sound cannot have aired later than it
arrived, nor later than any sound after it did, less the time between the two. So the least *delay*,
arrival less position, among the next arrivals gives its time of day, whatever the network's jitter.
"""

import threading
import time
from collections import deque

_REMEMBERED_S = 3600
_LOOK_AHEAD_S = 120  # more than a server's burst, and too little for two clocks to drift apart
_OUTAGES = 1000


class Reception:
    """The receiver reports to it, and any thread may ask.

    With a `start`, in POSIX seconds, times are counted from there and not taken from the clock. One
    that `is_patient` is tried again for ever. Setting `halt` ends it as Ctrl-C does.
    """

    def __init__(
        self,
        start: float | None = None,
        halt: threading.Event | None = None,
        *,
        is_patient: bool = False,
    ) -> None:
        self.start, self.halt, self.is_patient = start, halt or threading.Event(), is_patient
        self.position_s = 0.0
        self.has_sound = self.has_failed = False
        self._lock = threading.Lock()
        self._delays: deque[tuple[int, float]] = deque(maxlen=_REMEMBERED_S)  # one a second
        self._outages: deque[tuple[float, float]] = deque(maxlen=_OUTAGES)
        self._held_up_until = 0.0

    def hear(self, length_s: float, arrived_s: float | None = None) -> None:
        """Count sound. If it is live, give the monotonic time at which it arrived."""
        self.position_s += length_s
        self.has_sound |= length_s > 0
        if arrived_s is None:
            return
        second = int(self.position_s)
        delay = time.time() - (time.monotonic() - arrived_s) - self.position_s
        with self._lock:
            if self._delays and self._delays[-1][0] == second:
                delay = min(delay, self._delays.pop()[1])
            if self._delays and arrived_s < self._held_up_until:
                delay = min(delay, self._delays[-1][1])
            self._delays.append((second, delay))

    def miss(self, length_s: float) -> None:
        """Count the silence that stands for an outage."""
        with self._lock:
            goes_on = self._outages and self._outages[-1][1] == self.position_s
            start_s = self._outages.pop()[0] if goes_on else self.position_s
            self.position_s += length_s
            self._outages.append((start_s, self.position_s))

    def restart(self) -> None:
        """Count positions from 0 again."""
        with self._lock:
            self.position_s, self.has_sound = 0.0, False
            self._delays.clear()
            self._outages.clear()

    def hold_up(self, length_s: float) -> None:
        """Note that the sender has had to wait, so that sound may come late for this long."""
        self._held_up_until = time.monotonic() + length_s

    @property
    def outages(self) -> list[tuple[float, float]]:
        """The positions at which each of the last outages starts and ends."""
        with self._lock:
            return list(self._outages)

    def time_at(self, position_s: float) -> float | None:
        """Return when a position aired, in POSIX seconds, if that is known."""
        if self.start is not None:
            return self.start + position_s
        with self._lock:
            delays = list(self._delays)
        later = [each for each in delays if each[0] > position_s] or delays[-1:]
        near = [delay for second, delay in later if second <= later[0][0] + _LOOK_AHEAD_S]
        return position_s + min(near) if near else None
