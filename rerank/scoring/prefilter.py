"""The prefilter: a fast twin of `local_alignment`, to choose among hundreds what is worth aligning.

It has the same recurrence, for a single run and to the nearest frame, on a band profile's strong
peaks alone. One kernel takes the similarities and the path together and keeps no matrix, which
is about four times as fast as `local_alignment` is on that same task.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rerank.config import Config
from rerank.profiles.profile import MAX_WEIGHT, WEIGHT_BITS, Profile
from rerank.profiles.spectra import BANDS, Floats
from rerank.runtime.jit import kernel
from rerank.runtime.simd import Vector, aligned, astype, broadcast, load, maximum, store
from rerank.scoring.similarity import BLOCK_FRAMES, quantised

_TILE_BLOCKS = 16
_LANES = _TILE_BLOCKS * BLOCK_FRAMES
_RING, _ROW = 8, 2 * _TILE_BLOCKS  # a block follows the last by at most six frames
_MIN_SD_SHARE = 0.2  # of the most varying block's, so that a silent one says nothing


class CoarseRun(NamedTuple):
    """The best run's score, and the reference's frame at which it ends, or up to 3 s later."""

    score: float
    end_frame: int


class Prefilter:
    """A query's (frames, BANDS) features. Block `b` scores `scale[b] * similarity + shift[b]`."""

    def __init__(self, features: Floats, cohort: Profile, config: Config) -> None:
        self._config = config
        table, _ = quantised(features, _LANES)
        split = table.reshape(-1, _TILE_BLOCKS, BLOCK_FRAMES, BANDS).transpose(0, 3, 2, 1)
        self._tiles = aligned(split, np.int16)
        self.scale = self.shift = np.zeros(len(table) // BLOCK_FRAMES, np.float32)
        *_, (self._mean, square) = self._run(cohort)
        sd = np.sqrt(np.maximum(square - self._mean**2, 0))
        self.scale = 1 / np.maximum(sd, _MIN_SD_SHARE * sd.max() + 1)
        self.shift = -self._mean * self.scale - np.float32(config.alignment.coarse_threshold)

    def best_run(self, profile: Profile) -> CoarseRun:
        """Return the best run, less a share of what the whole track scores above the cohort."""
        score, end_frame, (mean, _) = self._run(profile)
        above_cohort = float((mean - self._mean) @ self.scale)
        return CoarseRun(score - self._config.normalization.own_weight * above_cohort, end_frame)

    def _run(self, profile: Profile) -> tuple[float, int, Floats]:
        config = self._config.alignment
        strong = profile.thinned(weight=config.coarse_min_weight)
        warp = np.float32(config.coarse_warp_cost)
        return _best_run(self._tiles, strong.peaks, strong.starts, self.scale, self.shift, warp)


@kernel
def _best_run(
    tiles: NDArray[np.int16],
    peaks: NDArray[np.uint16],
    starts: NDArray[np.int32],
    scale: Floats,
    shift: Floats,
    warp: np.float32,
) -> tuple[float, int, Floats]:
    """Go along the reference with 16 blocks at once, keeping D for the last few frames in a ring.

    Return the best D, about its frame, and (2, blocks): each block's mean similarity and square.
    """
    frames, zero = len(starts) - 1, broadcast(np.float32(0), _TILE_BLOCKS)
    carried = np.zeros(frames, np.float32)  # D of the previous tile's last block
    moments, ring = np.empty((2, len(scale)), np.float32), np.empty((_RING, _ROW), np.float32)
    by_frame, tops = np.empty((BLOCK_FRAMES, _LANES), np.int16), np.empty(_TILE_BLOCKS, np.float32)
    best, score, end_frame = zero, np.float32(0), 0
    for tile in range(len(tiles)):
        table, first = tiles[tile], tile * _TILE_BLOCKS
        ring[:], by_frame[:], sums, squares = 0, 0, zero, zero
        for frame in range(frames):
            total = broadcast(np.int16(0), _LANES)
            for at in range(starts[frame], starts[frame + 1]):
                peak = peaks[np.uint64(at)]
                total += load(table, (peak >> WEIGHT_BITS) * _LANES, _LANES) * (peak & MAX_WEIGHT)
            store(by_frame, (frame & 3) * _LANES, total)
            whole = broadcast(np.int32(0), _TILE_BLOCKS)
            for within in range(BLOCK_FRAMES):
                at = ((frame + 1 + within) & 3) * _LANES + within * _TILE_BLOCKS
                whole += astype(load(by_frame, at, _TILE_BLOCKS), np.int32)
            products = astype(whole, np.float32)
            sums, squares = sums + products, squares + products * products
            near = maximum(_above(ring, frame - 3), _above(ring, frame - 5)) - warp
            far = maximum(_above(ring, frame - 2), _above(ring, frame - 6)) - (warp + warp)
            ending = maximum(maximum(_above(ring, frame - 4), 0), maximum(near, far))
            ending += products * load(scale, first, _TILE_BLOCKS) + load(shift, first, _TILE_BLOCKS)
            best, row = maximum(best, ending), frame & (_RING - 1)
            store(ring, row * _ROW + 1, ending)
            ring[row, 0], carried[frame] = carried[frame], ring[row, _TILE_BLOCKS]
            if frame % _ROW == 0 or frame == frames - 1:
                store(tops, 0, best)
                if tops.max() > score:
                    score, end_frame = tops.max(), frame
        store(moments, first, sums / max(1, frames))
        store(moments, len(scale) + first, squares / max(1, frames))
    return float(score), end_frame, moments


@kernel
def _above(ring: Floats, frame: int) -> Vector:
    """Return for each block the D of the block before it, at this frame."""
    return load(ring, (frame & (_RING - 1)) * _ROW, _TILE_BLOCKS)
