"""Rough comparisons with band profiles, to choose among hundreds what is worth an alignment.

They leave out a reference's weak peaks, and keep no products. Neither says anything of confidence.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rerank.profiles.bands import FIRST_TREBLE_BAND
from rerank.profiles.profile import MAX_WEIGHT, WEIGHT_BITS, Profile
from rerank.profiles.spectra import BANDS, Floats
from rerank.runtime.jit import kernel
from rerank.runtime.lanes import Lanes, aligned, converted, greater, load, spread, store
from rerank.scoring.chance import OWN_SHARE
from rerank.scoring.similarity import CELL_FRAMES, LARGEST_VALUE

Shorts = NDArray[np.int16]

_STRONG = 7  # under half of the peaks weigh this much, and they hold nine tenths of the energy
_CELLS = 16
_LANES = _CELLS * CELL_FRAMES
_BAR, _SLIP = 0.5, 2.5  # what a cell and a slip of a frame cost, in standard deviations
_RING, _ROW = 8, 2 * _CELLS  # a cell follows the last by at most five frames

_LEAST_TREBLE_WEIGHT = 3
_LINE_LANES = 128


class Fit(NamedTuple):
    """A piece's gain, in standard deviations of a cell, and about where in the track it ends."""

    gain: float
    frame: int


class PieceSieve:
    """The best single piece of a query's (frames, BANDS) features, to the nearest frame."""

    def __init__(self, features: Floats, background: Profile) -> None:
        table = _quantised(features, _LANES)
        split = table.reshape(-1, _CELLS, CELL_FRAMES, BANDS).transpose(0, 3, 2, 1)
        self._tiles = aligned(split, np.int16)
        self._scale = self._shift = np.zeros(len(table) // CELL_FRAMES, np.float32)
        *_, (self._mean, square) = self._run(background)
        deviation = np.sqrt(np.maximum(square - self._mean**2, 0))
        self._scale = 1 / np.maximum(deviation, 0.2 * deviation.max() + 1)
        self._shift = -self._mean * self._scale - np.float32(_BAR)

    def fit(self, profile: Profile) -> Fit:
        gain, frame, (mean, _) = self._run(profile)
        return Fit(gain - OWN_SHARE * float((mean - self._mean) @ self._scale), frame)

    def _run(self, profile: Profile) -> tuple[float, int, Floats]:
        strong = profile.thinned(weight=_STRONG)
        return _best_piece(self._tiles, strong.peaks, strong.starts, self._scale, self._shift)


class LineSieve:
    """Straight lines of a query's (steps, BANDS) treble features, at every half frame."""

    def __init__(self, features: Floats, background: Profile) -> None:
        table = _quantised(features, _LINE_LANES)
        split = table[::-1].reshape(-1, _LINE_LANES, BANDS).transpose(0, 2, 1)
        self._tiles, self._first = aligned(split, np.int16), 1 - len(table)
        self._usual = _moments(self._totals(background), len(table))

    def gains(self, profile: Profile) -> tuple[Floats, int]:
        """In standard deviations at each lag, and the first lag."""
        totals = self._totals(profile)
        own = _moments(totals, 1 - self._first)
        centre, unit = (OWN_SHARE * own + (1 - OWN_SHARE) * self._usual).tolist()
        return (totals - centre) / (unit + 1), self._first

    def _totals(self, profile: Profile) -> Floats:
        treble = profile.thinned(row=FIRST_TREBLE_BAND, weight=_LEAST_TREBLE_WEIGHT)
        return _line_totals(self._tiles, treble.peaks, treble.starts)


def _quantised(features: Floats, lanes: int) -> Floats:
    """As whole numbers whose sums 16 bits can hold, with empty rows to fill the last tile."""
    table = np.zeros((-(-len(features) // lanes) * lanes, BANDS), np.float32)
    table[: len(features)] = features * (LARGEST_VALUE / (np.abs(features).max() + 1e-6))
    return np.rint(table)


def _moments(totals: Floats, overhang: int) -> NDArray[np.float64]:
    inside = totals[overhang:-overhang:3] if len(totals) > 3 * overhang else totals
    mean = inside.sum() / len(inside)
    variance = inside @ inside / len(inside) - mean**2
    return np.array([mean, np.sqrt(np.maximum(variance, 0))])


@kernel
def _best_piece(
    tiles: Shorts,
    peaks: NDArray[np.uint16],
    starts: NDArray[np.int32],
    scale: Floats,
    shift: Floats,
) -> tuple[float, int, Floats]:
    """Viterbi's algorithm along the reference, on 16 cells at once. Also their two raw moments."""
    frames, zero = len(starts) - 1, spread(np.float32(0), _CELLS)
    carried = np.zeros(frames, np.float32)  # the best piece that ends in the last tile's last cell
    moments, ring = np.empty((2, len(scale)), np.float32), np.empty((_RING, _ROW), np.float32)
    by_frame, lately = np.empty((CELL_FRAMES, _LANES), np.int16), np.empty(_CELLS, np.float32)
    best, gain, where = zero, np.float32(0), 0
    for tile in range(len(tiles)):
        table, first = tiles[tile], tile * _CELLS
        ring[:], by_frame[:], sums, squares = 0, 0, zero, zero
        for frame in range(frames):
            total = spread(np.int16(0), _LANES)
            for at in range(starts[frame], starts[frame + 1]):
                peak = peaks[np.uint64(at)]
                total += load(table, (peak >> WEIGHT_BITS) * _LANES, _LANES) * (peak & MAX_WEIGHT)
            store(by_frame, (frame & 3) * _LANES, total)
            whole = spread(np.int32(0), _CELLS)
            for within in range(CELL_FRAMES):
                at = (frame + 1 + within & 3) * _LANES + within * _CELLS
                whole += converted(load(by_frame, at, _CELLS), np.int32)
            products = converted(whole, np.float32)
            sums, squares = sums + products, squares + products * products
            slipped = greater(_before(ring, frame - 3), _before(ring, frame - 5)) - _SLIP
            ending = greater(greater(_before(ring, frame - 4), slipped), 0)
            ending += products * load(scale, first, _CELLS) + load(shift, first, _CELLS)
            best, row = greater(best, ending), frame & _RING - 1
            store(ring, row * _ROW + 1, ending)
            ring[row, 0], carried[frame] = carried[frame], ring[row, _CELLS]
            if frame % _ROW == 0 or frame == frames - 1:
                store(lately, 0, best)
                if lately.max() > gain:
                    gain, where = lately.max(), frame
        store(moments, first, sums / max(1, frames))
        store(moments, len(scale) + first, squares / max(1, frames))
    return float(gain), where, moments


@kernel
def _before(ring: Floats, frame: int) -> Lanes:
    """For each cell, the best piece that ends at this frame in the cell before it."""
    return load(ring, (frame & _RING - 1) * _ROW, _CELLS)


@kernel
def _line_totals(tiles: Shorts, peaks: NDArray[np.uint16], starts: NDArray[np.int32]) -> Floats:
    """`totals[x]` gets the line on which the table's first lane lies at the reference's step x."""
    frames = len(starts) - 1
    totals = np.zeros(2 * frames + len(tiles) * _LINE_LANES, np.float32)
    for tile in range(len(tiles)):
        table = tiles[tile]
        for frame in range(frames):
            total = spread(np.int16(0), _LINE_LANES)
            for at in range(starts[frame], starts[frame + 1]):
                peak = peaks[np.uint64(at)]
                row = load(table, (peak >> WEIGHT_BITS) * _LINE_LANES, _LINE_LANES)
                total += row * (peak & MAX_WEIGHT)
            at = 2 * frame + tile * _LINE_LANES
            store(totals, at, converted(total, np.float32) + load(totals, at, _LINE_LANES))
    return totals
