"""What two connections start with alike: a station's pre-roll, or all of a file."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from rerank.audio.mixing import Samples

_KEPT_S = 60  # no pre-roll is so long
_STRIDE = 64  # every such sample is kept
_SAME = 1e-4
_TORN_S = 0.5  # the end of a connection that broke off is decoded differently


class Opening:
    """A sample of the sound that one connection starts with, and the `length` of all of it."""

    def __init__(self, rate_hz: int) -> None:
        self._most, self._torn = _KEPT_S * rate_hz, round(_TORN_S * rate_hz)
        self._kept: Samples = np.empty(0, np.float32)
        self.length = self.repeated = 0

    def noted(self, sound: Iterable[Samples]) -> Iterator[Samples]:
        """Yield the connection's sound."""
        for piece in sound:
            if self.length < self._most:
                self._kept = np.concatenate([self._kept, piece[-self.length % _STRIDE :: _STRIDE]])
            self.length += len(piece)
            yield piece

    def past(self, earlier: "Opening", sound: Iterator[Samples]) -> Iterator[Samples]:
        """Read `noted` sound while it is an earlier connection's, and return the rest.

        `repeated` is then how many samples came before that.
        """
        for piece in sound:
            size = min(len(self._kept), len(earlier._kept))
            is_same = np.abs(self._kept[:size] - earlier._kept[:size]) <= _SAME
            alike = int(np.append(is_same, False).argmin()) * _STRIDE
            self.repeated = min(self.length, earlier.length, alike)
            if new := self.length - self.repeated:
                return itertools.chain([piece[-new:]], sound)
        return sound

    def replays(self, earlier: "Opening") -> bool:
        """Return whether it has repeated all that is known of another. Any two silences would."""
        known = min(earlier.length, self._most)
        is_whole = self.repeated >= max(known - self._torn, known / 2)
        return is_whole and (bool(self._kept.any()) or self.length == earlier.length)

    def ends_with(self, earlier: "Opening") -> bool:
        """Return whether it has got as far as another, and no further."""
        return abs(self.length - earlier.length) <= self._torn
