"""The spectral peaks that a landmark database remembers of its tracks."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

WINDOW = 512
HOP = 256


@dataclass(frozen=True)
class PeakTable:
    """Every track's distinct peaks, by time and then frequency.

    Track `names[k]` owns the entries `starts[k]:starts[k + 1]`. Frame `t` is centred on sample
    `t * hop`, and bin `b` on `b * rate_hz / window` Hz. A database keeps times modulo
    `wrap_frames`, so the later parts of a long track lie on top of its start. One of fewer than
    20 hash bits keeps bins modulo `fold_bins`.
    """

    names: list[str]
    starts: NDArray[np.int64]
    frames: NDArray[np.int32]
    bins: NDArray[np.uint8]
    rate_hz: int
    wrap_frames: int
    fold_bins: int = WINDOW // 2
    window: int = WINDOW
    hop: int = HOP

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.names)}

    def marks(self, track: int) -> "Marks":
        own = slice(self.starts[track], self.starts[track + 1])
        frame_s, bin_hz = self.hop / self.rate_hz, self.rate_hz / self.window
        return Marks(
            self.frames[own].astype(float) * frame_s,
            self.bins[own].astype(float) * bin_hz,
            bin_hz,
            self.wrap_frames * frame_s,
            self.fold_bins * bin_hz if self.fold_bins < self.window // 2 else math.inf,
        )


@dataclass(frozen=True)
class Marks:
    """When and where one track has peaks, in the units of no fingerprinter in particular.

    Times are known only modulo `wrap_s`, and frequencies modulo `fold_hz`, to about `width_hz`.
    """

    times_s: NDArray[np.float64]
    hz: NDArray[np.float64]
    width_hz: float
    wrap_s: float = math.inf
    fold_hz: float = math.inf
