"""How much of each query cell is heard at each place in a reference.

A reference frame is a few weighted peaks and a query frame is dense, so their product is a short
sum of table rows. Queries are framed twice as often as references, which halves the worst error of
alignment. A *place* counts half-frames of the reference: place `x` puts the start of a cell at
`(x - 1) * STEP_S` seconds.
"""

from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from rerank.profiles.profile import MAX_FRAME_WEIGHT, WEIGHT_BITS, Profile
from rerank.profiles.spectra import FRAME_S, Floats
from rerank.runtime.jit import kernel

CELL_FRAMES = 4
CELL_STEPS = 2 * CELL_FRAMES
STEP_S = FRAME_S / 2
CELL_S = CELL_STEPS * STEP_S

# A tile of 8 cells, as 16-bit lanes, keeps a whole table of bands in the first-level cache.
_TILE_CELLS = 8
_LANES = _TILE_CELLS * CELL_STEPS
_LARGEST_VALUE = np.iinfo(np.int16).max // MAX_FRAME_WEIGHT  # no frame's sum can overflow
_BLOCK_FRAMES = 64
_CACHE_LINE = 64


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
    scales = _LARGEST_VALUE / np.maximum(np.abs(cells).max(axis=1), 1e-2)
    cells *= scales[:, None]
    split = np.rint(cells).reshape(tile_count, _TILE_CELLS, CELL_FRAMES, 2, rows)[:, :, :, ::-1]
    buffer = np.empty(cells.size + _CACHE_LINE, np.int16)
    tiles = buffer[-buffer.ctypes.data % _CACHE_LINE // 2 :][: cells.size]
    tiles.reshape(tile_count, rows, CELL_FRAMES, _TILE_CELLS, 2)[:] = split.transpose(0, 4, 2, 1, 3)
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
    width = 2 * _TILE_CELLS
    by_frame = np.empty((_BLOCK_FRAMES + CELL_FRAMES, _LANES), np.int16)
    by_cell = np.empty((_BLOCK_FRAMES, width), np.float32)
    for tile in range(len(tiles)):
        table = tiles[tile]
        for first in range(0, frames, _BLOCK_FRAMES):
            size = min(_BLOCK_FRAMES, frames - first)
            for row in range(size + CELL_FRAMES - 1):
                begin, end = starts[min(first + row, frames)], starts[min(first + row + 1, frames)]
                _add_rows(table, peaks, begin, end, by_frame, row)
            for row in range(size):
                _add_diagonal(by_frame, by_cell, row)
            pairs = by_cell.view(np.int64)  # both phases of a cell move as one word
            for cell in range(min(_TILE_CELLS, len(out) - tile * _TILE_CELLS)):
                target = out[tile * _TILE_CELLS + cell].view(np.int64)[first:]
                for row in range(size):
                    target[row] = pairs[row, cell]


# numba does not keep a vector in registers across a loop, so the two inner steps are written with
# LLVM's vector types. They compile for any processor.
_intrinsic: Any = intrinsic  # callers leave out the first argument, which mypy cannot know


@_intrinsic
def _add_rows(_: Any, table: Any, peaks: Any, begin: Any, end: Any, out: Any, row: Any) -> Any:
    """`out[row] = sum(weight * table[band] for band, weight in peaks[begin:end])`"""

    def generate(context: Any, build: Any, signature: Any, arguments: Any) -> None:
        table, peaks, begin, end, out, row = _unpacked(context, build, signature, arguments)
        short, lanes = ir.IntType(16), ir.VectorType(ir.IntType(16), _LANES)
        table, out = (build.bitcast(data, lanes.as_pointer()) for data in (table, out))
        total = cgutils.alloca_once_value(build, lanes(None))
        with cgutils.for_range(build, end, start=begin) as loop:
            peak = build.load(build.gep(peaks, [loop.index]))
            band = build.zext(build.lshr(peak, short(WEIGHT_BITS)), row.type)
            weight = build.and_(peak, short((1 << WEIGHT_BITS) - 1))
            weights = build.insert_element(lanes(None), weight, short(0))
            everywhere = ir.VectorType(ir.IntType(32), _LANES)(None)
            weights = build.shuffle_vector(weights, weights, everywhere)
            values = build.load(build.gep(table, [band]), align=2)
            build.store(build.add(build.load(total), build.mul(weights, values)), total)
        build.store(build.load(total), build.gep(out, [row]), align=2)

    return numba.void(table, peaks, numba.intp, numba.intp, out, numba.intp), generate


@_intrinsic
def _add_diagonal(_: Any, by_frame: Any, out: Any, row: Any) -> Any:
    """`out[row] = sum(by_frame[row + t].reshape(4, -1)[t] for t in range(4))`"""

    def generate(context: Any, build: Any, signature: Any, arguments: Any) -> None:
        by_frame, out, row = _unpacked(context, build, signature, arguments)
        kinds = (ir.IntType(16), ir.IntType(32), ir.FloatType())
        shorts, integers, floats = (ir.VectorType(kind, 2 * _TILE_CELLS) for kind in kinds)
        source = build.bitcast(by_frame, shorts.as_pointer())
        source = build.gep(source, [build.mul(row, row.type(CELL_FRAMES))])
        total = integers(None)
        for frame in range(CELL_FRAMES):
            part = build.load(build.gep(source, [row.type(frame * (CELL_FRAMES + 1))]), align=2)
            total = build.add(total, build.sext(part, integers))
        target = build.gep(build.bitcast(out, floats.as_pointer()), [row])
        build.store(build.sitofp(total, floats), target, align=4)

    return numba.void(by_frame, out, numba.intp), generate


def _unpacked(context: Any, build: Any, signature: Any, arguments: Any) -> list[Any]:
    """An intrinsic's arguments, with each array as a pointer to its data."""
    return [
        context.make_array(kind)(context, build, value).data
        if isinstance(kind, numba.types.Array)
        else value
        for kind, value in zip(signature.args, arguments, strict=True)
    ]
