"""Cross-correlation: the similarities along a path that does not warp, summed at every lag."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from rerank.profiles.profile import MAX_WEIGHT, WEIGHT_BITS, Profile
from rerank.profiles.spectra import Floats
from rerank.runtime.jit import kernel
from rerank.runtime.simd import aligned, astype, broadcast, load, store
from rerank.scoring.similarity import quantised

_LANES = 128


@kernel
def add_path_sums(
    matrix: Floats,
    scale: Floats,
    shift: Floats,
    rows: NDArray[np.int64],
    columns: NDArray[np.int64],
    totals: Floats,
) -> None:
    """Add to `totals[k]` the scores of the path through `rows` and `columns + k`.

    Row `b` scores `matrix[b, x] * scale[b] + shift[b]`, and nothing outside the matrix.
    """
    for step in range(len(rows)):
        row, column = rows[step], columns[step]
        values, own = matrix[row, max(0, column) :], totals[max(0, -column) :]
        factor, offset = scale[row], shift[row]
        for x in range(min(len(values), len(own))):
            own[x] += values[x] * factor + offset


@dataclass(frozen=True)
class CrossCorrelator:
    """Correlates a whole query with any profile. It makes no matrix, and so is fit for thousands.

    `tiles` is (tiles, rows, lanes), with the query's half hops running backwards along the lanes.
    """

    tiles: NDArray[np.int16]
    scale: float
    """What the features, and so the correlations, were multiplied by."""

    @classmethod
    def of(cls, features: Floats) -> Self:
        """Quantise (half hops, rows) features. All of them are scaled alike."""
        table, scale = quantised(features, _LANES)
        split = table[::-1].reshape(-1, _LANES, table.shape[1]).transpose(0, 2, 1)
        return cls(aligned(split, np.int16), scale)

    @property
    def first_lag(self) -> int:
        return 1 - len(self.tiles) * _LANES

    def correlate(self, profile: Profile) -> Floats:
        """Return the dot product at each lag from `first_lag` on, as far as the two overlap."""
        return _correlate(self.tiles, profile.peaks, profile.starts)


def highest_peaks(values: Floats, count: int) -> NDArray[np.int64]:
    """Return the indices of the `count` highest local maxima, in no order."""
    peaks = _local_maxima(values)
    return peaks[np.argpartition(-values[peaks], count)[:count]] if count < len(peaks) else peaks


@kernel
def _correlate(
    tiles: NDArray[np.int16], peaks: NDArray[np.uint16], starts: NDArray[np.int32]
) -> Floats:
    frames = len(starts) - 1
    totals = np.zeros(2 * frames + len(tiles) * _LANES, np.float32)
    for tile in range(len(tiles)):
        table = tiles[tile]
        for frame in range(frames):
            if starts[frame] == starts[frame + 1]:  # as about half of all frames of landmarks are
                continue
            total = broadcast(np.int16(0), _LANES)
            for at in range(starts[frame], starts[frame + 1]):
                peak = peaks[np.uint64(at)]
                total += load(table, (peak >> WEIGHT_BITS) * _LANES, _LANES) * (peak & MAX_WEIGHT)
            at = 2 * frame + tile * _LANES
            store(totals, at, astype(total, np.float32) + load(totals, at, _LANES))
    return totals


@kernel
def _local_maxima(values: Floats) -> NDArray[np.int64]:
    peaks, count, has_risen = np.empty(len(values), np.int64), 0, True
    for at in range(len(values)):
        rises = at + 1 < len(values) and values[at + 1] > values[at]
        peaks[count] = at
        count, has_risen = count + (has_risen & (not rises)), rises
    return peaks[:count]
