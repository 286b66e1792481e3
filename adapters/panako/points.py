"""The event points that a database remembers: the first of the three behind each print.

Prints are filed by hash, so finding those of one track takes a pass over all. One pass therefore
keeps every track's points.
"""

from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rerank.adapters.panako.database import Database
from rerank.adapters.panako.grid import OLAF_BINS, Grid
from rerank.profiles.peaks import Marks

# While they are sorted, points are 64-bit numbers: track, frame, bin.
_FRAME_BITS, _BIN_BITS = 28, 12
_OLAF_BIN_SHIFT = 14
# A track's stored duration is that of its last print's last point: by default at most 0.5 s, and
# the latency, after its first. A greater difference means that it was stored on another grid.
_END_SLACK_S = 2.0


@dataclass(frozen=True)
class Points:
    """Track `k`, numbered by its id in `numbers`, owns the entries `starts[k]:starts[k + 1]`."""

    numbers: dict[int, int]
    durations_s: NDArray[np.float64]
    starts: NDArray[np.intp]
    frames: NDArray[np.uint32]
    bins: NDArray[np.uint16]

    def marks(self, identifier: int, grid: Grid) -> Marks | None:
        """None for a track without prints, or one that was not stored on this grid."""
        number = self.numbers.get(identifier)
        if number is None:
            return None
        own = slice(self.starts[number], self.starts[number + 1])
        times_s = grid.first_s + grid.step_s * self.frames[own].astype(np.float64)
        duration_s = self.durations_s[number] - grid.lag_s
        if not len(times_s) or not abs(duration_s - times_s[-1]) <= _END_SLACK_S:
            return None
        hz = grid.hz(self.bins[own].astype(np.float64))
        return Marks(times_s, hz, grid.width_hz, fold_hz=grid.fold_hz)


def read_points(database: Database) -> Points:
    """Every track's distinct points, by time."""
    durations_s = dict(sorted(database.durations_s().items()))
    identifiers = np.array(list(durations_s), np.int64)
    with closing(database.prints()) as batches:
        points = _distinct(_packed(prints, identifiers) for prints in batches)
    starts = np.searchsorted(points, np.arange(len(identifiers) + 1) << _FRAME_BITS + _BIN_BITS)
    bins = points.astype(np.uint16)
    bins &= (1 << _BIN_BITS) - 1
    points >>= _BIN_BITS
    points &= (1 << _FRAME_BITS) - 1
    return Points(
        {identifier: number for number, identifier in enumerate(durations_s)},
        np.array(list(durations_s.values())),
        starts,
        points.astype(np.uint32),
        bins,
    )


def _packed(prints: NDArray[Any], identifiers: NDArray[np.int64]) -> NDArray[np.int64]:
    """Without the prints of no track, which an interrupted `store` leaves behind."""
    prints = prints[np.isin(prints["id"], identifiers)]
    if "bin" in (prints.dtype.names or ()):
        bins = prints["bin"].astype(np.int64)
    else:
        bins = (prints["hash"] >> _OLAF_BIN_SHIFT) % OLAF_BINS
    frames = prints["frame"].astype(np.int64)
    tracks = np.searchsorted(identifiers, prints["id"]).astype(np.int64)
    points: NDArray[np.int64] = (tracks << _FRAME_BITS | frames) << _BIN_BITS | bins
    return points[(frames < 1 << _FRAME_BITS) & (bins < 1 << _BIN_BITS)]


def _distinct(batches: Iterable[NDArray[np.int64]]) -> NDArray[np.int64]:
    """Sorted. Repeats are dropped along the way, since a point begins many prints."""
    held, waiting = [np.empty(0, np.int64)], 0
    for batch in batches:
        held.append(batch)
        waiting += len(batch)
        if 2 * waiting > len(held[0]):
            held, waiting = [_merged(held)], 0
    return _merged(held)


def _merged(parts: list[NDArray[np.int64]]) -> NDArray[np.int64]:
    """Empties `parts` to free their memory."""
    values = np.concatenate(parts)
    parts.clear()
    values.sort()
    new = np.ones(len(values), bool)
    new[1:] = values[1:] != values[:-1]
    return values[new]
