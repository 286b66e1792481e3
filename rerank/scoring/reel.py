"""Many tracks' landmarks end to end, for a window to be slid along in one piece.

This allows for no cut and no change of tempo, and so costs a small part of an alignment.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rerank.profiles.profile import WEIGHT_BITS, Grid, Profile
from rerank.runtime.jit import kernel
from rerank.scoring.window import Window

_PER_NAT = 16  # a line would need 400 perfect peaks to overflow 16 bits


class Reel:
    """Safe to share between threads."""

    def __init__(self, profiles: Mapping[str, Profile]) -> None:
        by_grid = defaultdict(list)
        for name, profile in profiles.items():
            by_grid[replace(profile.grid, wrap_s=0)].append(name)
        self._names = [name for names in by_grid.values() for name in names]
        self._parts: list[tuple[Grid, Profile, NDArray[np.int64]]] = []
        for grid, names in by_grid.items():
            own = [profiles[name] for name in names]
            firsts = np.cumsum([0, *(2 * each.frames for each in own[:-1])])
            self._parts.append((grid, Profile.joined(own), firsts))

    def best(self, window: Window, count: int) -> list[str]:
        """The tracks under the middle of the window where it fits best."""
        nats = []
        for grid, joined, firsts in self._parts:
            table = np.rint(_PER_NAT * window.landmark_features(grid)[::-1].T).astype(np.int16, "C")
            totals = np.zeros(2 * joined.frames + table.shape[1], np.int16)
            _slide(table, joined.peaks, joined.starts, totals)
            nats += np.maximum.reduceat(totals[table.shape[1] // 2 :], firsts).tolist()
        return [
            self._names[track] for track in np.argsort(np.negative(nats), kind="stable")[:count]
        ]


@kernel
def _slide(
    table: NDArray[np.int16],
    peaks: NDArray[np.uint16],
    starts: NDArray[np.int32],
    totals: NDArray[np.int16],
) -> None:
    """`totals[x]` gets the line on which the window ends at the reel's step `x`."""
    for frame in range(len(starts) - 1):
        line = totals[2 * frame :]
        for peak in range(starts[frame], starts[frame + 1]):
            row = table[peaks[peak] >> WEIGHT_BITS]
            for step in range(len(row)):
                line[step] += row[step]
