"""Keep a stream's time true to the clock when its connection drops and another takes over.

A position is seconds of sound since the first sample. A server that is connected to sends a burst
of the recent past, and then sound as it airs. So the newest sound of any connection is the present,
and its first sample lies as far before that as the connection has run ahead of the clock.
"""

import math
from collections.abc import Iterator

import numpy as np

from rerank.audio.mixing import Samples

_SILENCE_LAG_S = 5.0  # the end of an outage is left open, for the next burst to fill
_SEGMENTS_LATE = 2.5  # a segment comes once it is whole, and a playlist is not reloaded at once
_DRIFT = 1e-3  # more than a station's clock differs from ours
_TAIL_S = 1.0  # this much of the last sound heard is looked for in the next burst
_JITTER_S = 2.0  # how far the clock may be out, with sound that comes in pages
_SAME_SOUND = 0.8  # a correlation; two decodings differ by a fraction of a sample


class Airtime:
    """How much of a stream has been passed on, and how much of it has aired."""

    def __init__(self, rate_hz: int) -> None:
        self._rate_hz = rate_hz
        self._passed = 0
        self._next = 0  # the place of the next sample to arrive, which may have been passed
        self._tail: Samples = np.empty(0, np.float32)
        self._lead_s = -math.inf  # the position on air, less the clock
        self.heard_until_s = 0.0

    @property
    def position_s(self) -> float:
        return self._passed / self._rate_hz

    @property
    def has_started(self) -> bool:
        return self._lead_s > -math.inf

    def hear(self, piece: Samples, now_s: float) -> Samples:
        """Count sound that arrived at `now_s`, and return what of it is new."""
        known, self._next = self._passed - self._next, self._next + len(piece)
        if len(piece := piece[known:]):
            self._passed += len(piece)
            self._tail = np.concatenate([self._tail, piece])[-round(_TAIL_S * self._rate_hz) :]
            self._lead_s -= _DRIFT * len(piece) / self._rate_hz
            self._lead_s = max(self._lead_s, self.position_s - now_s)
            self.heard_until_s = self.position_s
        return piece

    def start(self, now_s: float) -> None:
        """Let time run from now, though there is no sound yet."""
        self._lead_s = -now_s

    def skip(self, length_s: float) -> Iterator[Samples]:
        """Return the silence for sound that is known to be lost after the last that arrived."""
        return self.seek(self._next / self._rate_hz + length_s)

    def seek(self, position_s: float) -> Iterator[Samples]:
        """Return the silence that goes before sound which is known to lie at a position."""
        self._next = round(position_s * self._rate_hz)
        return self._silence_until(position_s)

    def wait(self, now_s: float, segment_s: float = 0.0) -> Iterator[Samples]:
        """Return silence for the part of an outage that no burst or segment will fill."""
        lag_s = max(_SILENCE_LAG_S, _SEGMENTS_LATE * segment_s)
        return self._silence_until(max(0, now_s + self._lead_s - lag_s))

    def place(self, aired_s: float, segment_s: float, *, goes_on: bool) -> Iterator[Samples]:
        """Return the silence that goes before a new segment, which aired at about this time.

        `goes_on` says that no segment was missed. The encoder may still have paused.
        """
        start_s = self._lead_s + aired_s
        is_on_time = goes_on and start_s - self.heard_until_s < _SEGMENTS_LATE * segment_s
        return self.seek(self.position_s if is_on_time else max(start_s, self.heard_until_s))

    def resume(self, opening: list[tuple[Samples, float]], *, is_paced: bool) -> Iterator[Samples]:
        """The silence that goes before a new connection, given its first pieces and their times.

        `is_paced` is false for a server that plainly sends faster than sound airs.
        """
        pieces, times_s = zip(*opening, strict=True)
        ends_s = np.cumsum([len(piece) for piece in pieces]) / self._rate_hz
        start_s = self._lead_s - float(np.max(ends_s - times_s))
        overlap_s = self._overlap_s(np.concatenate(pieces), self.heard_until_s - start_s)
        if overlap_s is not None:
            start_s = self.heard_until_s - overlap_s
        elif not is_paced:  # all of it is new, so it is no burst of the past
            start_s = max(self._lead_s + times_s[0], self.position_s)
        elif start_s > self.heard_until_s - _JITTER_S:  # or else it starts with a pre-roll
            start_s = max(start_s, self.heard_until_s)
        return self.seek(start_s)

    def _overlap_s(self, opening: Samples, expected_s: float) -> float | None:
        """How far into `opening` the sound heard so far ends, if it does near `expected_s`."""
        size = len(self._tail)
        first = max(0, round((expected_s - _JITTER_S) * self._rate_hz) - size)
        near = opening[first : max(0, round((expected_s + _JITTER_S) * self._rate_hz))]
        if not 0 < size <= len(near):
            return None
        if not self._tail.any():
            return expected_s if expected_s > 0 and not near.all() else None
        tail, sound = self._tail.astype(np.float64), near.astype(np.float64)
        spectrum = np.fft.rfft(sound) * np.fft.rfft(tail, len(sound)).conj()
        products = np.fft.irfft(spectrum, len(sound))[: len(sound) - size + 1]
        energy = np.concatenate([[0], np.cumsum(sound**2)])
        likeness = 2 * products / (energy[size:] - energy[:-size] + tail @ tail)
        best = int(likeness.argmax())
        return (first + best + size) / self._rate_hz if likeness[best] > _SAME_SOUND else None

    def _silence_until(self, position_s: float) -> Iterator[Samples]:
        while (size := min(self._rate_hz, round(position_s * self._rate_hz) - self._passed)) > 0:
            self._passed += size
            yield np.zeros(size, np.float32)
