"""The spectral peaks that a landmark database remembers of its tracks."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

WINDOW = 512
HOP = 256


@dataclass(frozen=True)
class PeakTable:
    """Every track's distinct peaks, by time and then frequency.

    Track `names[k]` owns the entries `starts[k]:starts[k + 1]`. Frame `t` is centred on sample
    `t * HOP`, and bin `b` on `b * rate_hz / WINDOW` Hz. A database keeps times modulo
    `wrap_frames`, so the later parts of a long track lie on top of its start.
    """

    names: list[str]
    starts: NDArray[np.int64]
    frames: NDArray[np.int32]
    bins: NDArray[np.uint8]
    rate_hz: int
    wrap_frames: int
