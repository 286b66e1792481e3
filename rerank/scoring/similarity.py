"""How much of each query cell is heard at each place in a reference.

A reference frame is a few weighted peaks and a query frame is dense, so their product is a short
sum of table rows. Queries are framed twice as often as references, which halves the worst error of
alignment. A *place* counts half-frames of the reference: place `x` puts the start of a cell at
`(x - 1) * STEP_S` seconds.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rerank.profiles.profile import MAX_FRAME_WEIGHT, MAX_WEIGHT, WEIGHT_BITS, Profile
from rerank.profiles.spectra import FRAME_S, Floats
from rerank.runtime.jit import kernel
from rerank.runtime.lanes import aligned, converted, load, spread, store

CELL_FRAMES = 4
CELL_STEPS = 2 * CELL_FRAMES
STEP_S = FRAME_S / 2
CELL_S = CELL_STEPS * STEP_S

# A tile of 8 cells, as 16-bit lanes, keeps a whole table of bands in the first-level cache.
_TILE_CELLS = 8
_LANES = _TILE_CELLS * CELL_STEPS
_WIDTH = _LANES // CELL_FRAMES
LARGEST_VALUE = np.iinfo(np.int16).max // MAX_FRAME_WEIGHT  # no frame's sum can overflow
_BLOCK_FRAMES = 64


@dataclass(frozen=True)
class Cells:
    """A query laid out for the kernel.

    `tiles` is (tile, row, lane), with a lane for each frame, cell and phase. Cell `c` was
    multiplied by `scales[c]` to fill the integers' range, and so are its products.
    """

    tiles: NDArray[np.int16]
    scales: Floats

    @property
    def count(self) -> int:
        return len(self.scales)


def into_cells(features: Floats, count: int) -> Cells:
    """Group (steps, rows) query features into that many cells."""
    rows = features.shape[1]
    tile_count = -(-count // _TILE_CELLS)
    cells = np.zeros((tile_count * _TILE_CELLS, CELL_STEPS * rows), np.float32)
    kept = features[: count * CELL_STEPS].ravel()
    cells.ravel()[: len(kept)] = kept
    scales = LARGEST_VALUE / np.maximum(np.abs(cells).max(axis=1), 1e-2)
    cells *= scales[:, None]
    split = np.rint(cells).reshape(tile_count, _TILE_CELLS, CELL_FRAMES, 2, rows)[:, :, :, ::-1]
    tiles = aligned(split.transpose(0, 4, 2, 1, 3), np.int16)
    return Cells(tiles.reshape(tile_count, rows, _LANES), scales[:count])


def similarity(cells: Cells, reference: Profile) -> Floats:
    """The (cells, places) products of the query with the reference."""
    products = np.empty((cells.count, 2 * reference.frames), np.float32)
    _fill_products(cells.tiles, reference.peaks, reference.starts, products)
    return products


@kernel
def _fill_products(
    tiles: NDArray[np.int16], peaks: NDArray[np.uint16], starts: NDArray[np.int32], out: Floats
) -> None:
    frames = len(starts) - 1
    by_frame = np.empty((_BLOCK_FRAMES + CELL_FRAMES, _LANES), np.int16)
    by_cell = np.empty((_BLOCK_FRAMES, _WIDTH), np.float32)
    for tile in range(len(tiles)):
        table = tiles[tile]
        for first in range(0, frames, _BLOCK_FRAMES):
            size = min(_BLOCK_FRAMES, frames - first)
            for row in range(size + CELL_FRAMES - 1):
                begin, end = starts[min(first + row, frames)], starts[min(first + row + 1, frames)]
                total = spread(np.int16(0), _LANES)
                for at in range(begin, end):
                    peak = peaks[np.uint64(at)]
                    total += load(table, (peak >> WEIGHT_BITS) * _LANES, _LANES) * (
                        peak & MAX_WEIGHT
                    )
                store(by_frame, row * _LANES, total)
            for row in range(size):  # each frame of a cell meets the reference's next frame
                whole = spread(np.int32(0), _WIDTH)
                for frame in range(CELL_FRAMES):
                    at = (row + frame) * _LANES + frame * _WIDTH
                    whole += converted(load(by_frame, at, _WIDTH), np.int32)
                store(by_cell, row * _WIDTH, converted(whole, np.float32))
            pairs = by_cell.view(np.int64)  # both phases of a cell move as one word
            for cell in range(min(_TILE_CELLS, len(out) - tile * _TILE_CELLS)):
                target = out[tile * _TILE_CELLS + cell].view(np.int64)[first:]
                for row in range(size):
                    target[row] = pairs[row, cell]
