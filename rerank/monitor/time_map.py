"""The line from a recording's time to its reference's, fitted by weighted least squares."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rerank.profiles.spectra import FRAME_S


class Anchor(NamedTuple):
    """That this time of the recording is this time of the reference."""

    time_s: float
    reference_s: float
    weight: float = 1.0


@dataclass(frozen=True)
class TimeMap:
    """A line through `anchors`. Its `prior_rate` counts as two anchors that lie `prior_s` apart."""

    anchors: tuple[Anchor, ...]
    prior_rate: float
    prior_s: float

    def through(self, anchor: Anchor) -> "TimeMap":
        """Return the map with one more anchor."""
        return replace(self, anchors=(*self.anchors, anchor))

    @property
    def rate(self) -> float:
        """The reference's seconds for each of the recording's."""
        return self._line[0]

    def reference_s(self, time_s: float) -> float:
        return self._line[1] + self.rate * time_s

    def time_s(self, frame: float) -> float:
        """Return when the centre of a frame of the reference is heard."""
        return (frame * FRAME_S - self._line[1]) / self.rate

    def times_s(self, frames: range) -> NDArray[np.float64]:
        return (np.array(frames) * FRAME_S - self._line[1]) / self.rate

    def frames_at(self, times_s: NDArray[np.float64]) -> NDArray[np.int64]:
        """Return the reference's nearest frame to each of these times."""
        return np.rint((self._line[1] + self.rate * times_s) / FRAME_S).astype(np.int64)

    @cached_property
    def _line(self) -> tuple[float, float]:
        """The rate, and the reference's time at the recording's start."""
        times_s, references_s, weights = np.array(self.anchors).T
        mean_s, mean_reference_s = (
            weights @ each / weights.sum() for each in (times_s, references_s)
        )
        spread, prior = weights * (times_s - mean_s), self.prior_s**2 / 2
        rise = spread @ (references_s - mean_reference_s) + prior * self.prior_rate
        rate = float(rise / (spread @ (times_s - mean_s) + prior))
        return rate, float(mean_reference_s - rate * mean_s)
