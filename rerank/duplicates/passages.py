"""The passages that two band profiles have in common.

Each frame of the first is either unexplained or lies at one of some given offsets in the second.
The best such path is found by dynamic programming. It may creep to the next offset, as a transfer
from another tape machine does, and it pays for each jump, so it keeps to one repeat of a loop.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rerank.duplicates.likeness import band_likeness, waveform_likeness
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import Floats
from rerank.runtime.jit import kernel

_BLOCK_FRAMES = 4096  # six minutes: most tracks are one block
_BAR = 0.45  # a frame adds as much to a path as its likeness exceeds this
_ENOUGH = 0.75  # more gains nothing, or the path would leap to whichever repeat is a little closer
_JUMP_COST, _CREEP_COST = 4.0, 0.3
_WAVEFORM_OFFSETS = 3
_STAY, _FROM_BELOW, _FROM_ABOVE, _JUMP = 0, 1, 2, 3


@dataclass(frozen=True)
class Run:
    """Consecutive frames of the first profile, their partners in the second, and how alike."""

    first: NDArray[np.int64]
    second: NDArray[np.int64]
    likeness: Floats


def common_runs(
    first: Profile, second: Profile, offsets: NDArray[np.int64], block_frames: int = _BLOCK_FRAMES
) -> list[Run]:
    """In the first's order. `offsets` are the second's frames less the first's, ascending.

    Memory grows with `block_frames`, and not with the profiles' lengths.
    """
    blocks = [
        range(first.frames)[at:][:block_frames] for at in range(0, first.frames, block_frames)
    ]
    by_bands = functools.lru_cache(1)(functools.partial(band_likeness, first, second, offsets))
    path, likeness = _best_path(by_bands, blocks, offsets)
    if (one := first.sketch) is not None and (other := second.sketch) is not None:
        # A new mix changes the bands far more than it does the waveform of the parts that stay.
        used = np.bincount(path[path >= 0], minlength=len(offsets))
        rows = np.argsort(-used, kind="stable")[: min(_WAVEFORM_OFFSETS, np.count_nonzero(used))]

        def by_both(block: range) -> Floats:
            both = by_bands(block).copy()
            for row in rows:
                inside = np.flatnonzero(np.isfinite(both[row]))
                frames = block.start + inside
                by_waveform = waveform_likeness(one[frames], other[frames + offsets[row]])
                both[row, inside] = np.maximum(both[row, inside], by_waveform)
            return both

        path, likeness = _best_path(by_both, blocks, offsets)
    frames = np.flatnonzero(path >= 0)
    partners = frames + offsets[path[frames]]
    breaks = np.flatnonzero((np.diff(frames) > 1) | (np.abs(np.diff(partners) - 1) > 1)) + 1
    return [
        Run(here, there, likeness[here])
        for here, there in zip(np.split(frames, breaks), np.split(partners, breaks), strict=True)
        if len(here)
    ]


def _best_path(
    likeness_of: Callable[[range], Floats], blocks: list[range], offsets: NDArray[np.int64]
) -> tuple[NDArray[np.int64], Floats]:
    """Return each frame's row among the offsets, or -1 if it is unexplained, and its likeness.

    Only the totals at the start of each block are kept on the way forward. Each block's table is
    filled again from them on the way back.
    """
    checkpoints = [(np.full(len(offsets), -np.inf), 0.0)]
    for block in blocks[:-1]:
        checkpoints.append(_fill(likeness_of(block), offsets, *checkpoints[-1])[:2])
    frames = sum(map(len, blocks))
    path, on_path, row = np.empty(frames, np.int64), np.empty(frames, np.float32), -1
    for number, block in reversed(list(enumerate(blocks))):
        likeness, own = likeness_of(block), slice(block.start, block.stop)
        *_, moves, ends = _fill(likeness, offsets, *checkpoints[number])
        row = _trace(moves, ends, row, path[own])
        on_path[own] = likeness[path[own], np.arange(len(block))]
    return path, on_path


@kernel
def _fill(
    likeness: Floats, offsets: NDArray[np.int64], start: NDArray[np.float64], best: float
) -> tuple[NDArray[np.float64], float, NDArray[np.uint8], NDArray[np.int64]]:
    """Carry each row's total, and the best total so far, across a block.

    Also return the (frames, rows) moves, and for each frame the row in which a new best path ends
    there, or -1.
    """
    count, frames = likeness.shape
    moves, ends = np.empty((frames, count), np.uint8), np.full(frames, -1, np.int64)
    totals, before = start.copy(), start.copy()
    for frame in range(frames):
        totals, before = before, totals
        fresh = best - _JUMP_COST
        for n in range(count):
            total, move = before[n], _STAY
            if n > 0 and offsets[n] - offsets[n - 1] == 1 and before[n - 1] - _CREEP_COST > total:
                total, move = before[n - 1] - _CREEP_COST, _FROM_BELOW
            is_next = n + 1 < count and offsets[n + 1] - offsets[n] == 1
            if is_next and before[n + 1] - _CREEP_COST > total:
                total, move = before[n + 1] - _CREEP_COST, _FROM_ABOVE
            if fresh > total:
                total, move = fresh, _JUMP
            totals[n], moves[frame, n] = total + min(likeness[n, frame], _ENOUGH) - _BAR, move
            if totals[n] > best:
                best, ends[frame] = totals[n], n
    return totals, best, moves, ends


@kernel
def _trace(
    moves: NDArray[np.uint8], ends: NDArray[np.int64], row: int, path: NDArray[np.int64]
) -> int:
    """Fill in a block's path backwards from this row, or from none, and return where it leads."""
    for frame in range(len(path) - 1, -1, -1):
        if row < 0:
            row = ends[frame]
        path[frame] = row
        if row >= 0:
            move = moves[frame, row]
            row = -1 if move == _JUMP else row - (move == _FROM_BELOW) + (move == _FROM_ABOVE)
    return row
