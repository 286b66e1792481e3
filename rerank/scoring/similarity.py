"""The cross-similarity matrix of a query's blocks and a reference's positions.

A reference has a frame every hop of 93 ms. A query has one every *half hop*, which halves the worst
error of alignment, and four frames' worth of it make a *block*. A *position* counts half hops of
the reference: position `x` puts the start of a block at `(x - 1) * HALF_HOP_S` seconds. A *lag* is
the reference's time less the query's, in half hops.

A reference's frame is a few weighted peaks and a query's is dense, so their dot product is a short
sum of rows of a table.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rerank.profiles.profile import MAX_FRAME_WEIGHT, MAX_WEIGHT, WEIGHT_BITS, Profile
from rerank.profiles.spectra import FRAME_S, HOP, Floats
from rerank.runtime.jit import kernel
from rerank.runtime.simd import aligned, astype, broadcast, load, store

HALF_HOP, HALF_HOP_S = HOP // 2, FRAME_S / 2
BLOCK_FRAMES = 4
BLOCK_STRIDE = 2 * BLOCK_FRAMES  # half hops from one block to the next
BLOCK_S = BLOCK_STRIDE * HALF_HOP_S
MAX_FEATURE = np.iinfo(np.int16).max // MAX_FRAME_WEIGHT  # so that no frame's sum can overflow

# A tile of 8 blocks, as 16-bit lanes, keeps a whole table of bands in the first-level cache.
_TILE_BLOCKS = 8
_LANES = _TILE_BLOCKS * BLOCK_STRIDE
_WIDTH = _LANES // BLOCK_FRAMES
_FRAMES_AT_ONCE = 64


@dataclass(frozen=True)
class QueryBlocks:
    """A query's features, quantised and laid out for the kernel.

    `tiles` is (tiles, rows, lanes), with a lane for each frame, block and half hop. Block `b` was
    multiplied by `scales[b]` to fill the integers' range, and so are its similarities.
    """

    tiles: NDArray[np.int16]
    scales: Floats

    def __len__(self) -> int:
        return len(self.scales)


def into_blocks(features: Floats, count: int) -> QueryBlocks:
    """Group (half hops, rows) features into `count` blocks. The last is padded with zeros."""
    rows = features.shape[1]
    tile_count = -(-count // _TILE_BLOCKS)
    blocks = np.zeros((tile_count * _TILE_BLOCKS, BLOCK_STRIDE * rows), np.float32)
    kept = features[: count * BLOCK_STRIDE].ravel()
    blocks.ravel()[: len(kept)] = kept
    scales = MAX_FEATURE / np.maximum(np.abs(blocks).max(axis=1), 1e-2)
    blocks *= scales[:, None]
    split = np.rint(blocks).reshape(tile_count, _TILE_BLOCKS, BLOCK_FRAMES, 2, rows)[:, :, :, ::-1]
    tiles = aligned(split.transpose(0, 4, 2, 1, 3), np.int16)
    return QueryBlocks(tiles.reshape(tile_count, rows, _LANES), scales[:count])


def quantised(features: Floats, lanes: int) -> tuple[Floats, float]:
    """Return features as whole numbers, padded to a multiple of `lanes` rows, and their scale."""
    table = np.zeros((-(-len(features) // lanes) * lanes, features.shape[1]), np.float32)
    scale = MAX_FEATURE / (float(np.abs(features).max()) + 1e-6)
    table[: len(features)] = np.rint(features * scale)
    return table, scale


def similarity(blocks: QueryBlocks, reference: Profile) -> Floats:
    """Return the (blocks, positions) dot products of the query with the reference."""
    products = np.empty((len(blocks), 2 * reference.frames), np.float32)
    _fill_products(blocks.tiles, reference.peaks, reference.starts, products)
    return products


@kernel
def _fill_products(
    tiles: NDArray[np.int16], peaks: NDArray[np.uint16], starts: NDArray[np.int32], out: Floats
) -> None:
    frames = len(starts) - 1
    by_frame = np.empty((_FRAMES_AT_ONCE + BLOCK_FRAMES, _LANES), np.int16)
    by_block = np.empty((_FRAMES_AT_ONCE, _WIDTH), np.float32)
    for tile in range(len(tiles)):
        table = tiles[tile]
        for first in range(0, frames, _FRAMES_AT_ONCE):
            size = min(_FRAMES_AT_ONCE, frames - first)
            for row in range(size + BLOCK_FRAMES - 1):
                begin, end = starts[min(first + row, frames)], starts[min(first + row + 1, frames)]
                total = broadcast(np.int16(0), _LANES)
                for at in range(begin, end):
                    peak = peaks[np.uint64(at)]
                    features = load(table, (peak >> WEIGHT_BITS) * _LANES, _LANES)
                    total += features * (peak & MAX_WEIGHT)
                store(by_frame, row * _LANES, total)
            for row in range(size):  # each frame of a block meets the reference's next frame
                whole = broadcast(np.int32(0), _WIDTH)
                for frame in range(BLOCK_FRAMES):
                    at = (row + frame) * _LANES + frame * _WIDTH
                    whole += astype(load(by_frame, at, _WIDTH), np.int32)
                store(by_block, row * _WIDTH, astype(whole, np.float32))
            pairs = by_block.view(np.int64)  # a frame's two positions move as one word
            for block in range(min(_TILE_BLOCKS, len(out) - tile * _TILE_BLOCKS)):
                target = out[tile * _TILE_BLOCKS + block].view(np.int64)[first:]
                for row in range(size):
                    target[row] = pairs[row, block]
