"""Local alignment in several runs, as Smith and Waterman's with restarts, or a Viterbi path.

With s(b, x) the score of row b at column x, the best path that ends there has

    D(b, x) = s(b, x) + max( D(b - 1, x - stride + w) - warp_cost * |w|  for |w| <= 2,
                             max(0, D(b', x') for any b' < b) - restart_cost ).

So a run follows a diagonal, and the next may start anywhere. Rows between runs are left out for
nothing. The sums are in fixed point, and a row depends only on the one above, which vectorises.

Queries, the monitor and the search for duplicates all align with this.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rerank.profiles.spectra import Floats
from rerank.runtime.jit import kernel
from rerank.runtime.simd import broadcast, load, maximum, store

Integers: TypeAlias = NDArray[np.int32]

MAX_WARP = 2
MAX_STRIDE = 24  # more columns than any row lies after the last, at any tempo and with a warp

_UNIT = 64  # a score of 1, in fixed point
_NEVER = -(1 << 28)
_MARGIN = MAX_STRIDE  # columns left of column 0, so that no step reads outside a row
_SINGLE_RUN_COST = 100_000  # a restart that nothing can pay for
# In 16 bits, a row scores at most 125 either way, and no path falls more than 375 behind the best.
_LANES, _MAX_SCORE, _MAX_BEHIND = 16, 125 * _UNIT, 375 * _UNIT


@dataclass(frozen=True)
class Scoring:
    """Row `b` scores `matrix[b, x] * scale[b] + shift[b]`, `stride` columns after the last.

    Every run pays the `restart_cost`. With `is_single`, the path has just one.
    """

    scale: Floats
    shift: Floats
    stride: float
    warp_cost: float
    restart_cost: float
    is_single: bool = False

    def scores(self, matrix: Floats) -> Floats:
        """Return s(b, x) for a whole (rows, columns) matrix."""
        return matrix * self.scale[:, None] + self.shift[:, None]


class Alternative(NamedTuple):
    """Another place for a run: `shift` positions later, where it scores `loss` less."""

    shift: int
    loss: float


@dataclass(frozen=True)
class Run:
    """The rows from `first` on, each at its position, and their score after all costs.

    `offset_s` is the reference's time at the query's start, where the waveform or the hashes give
    it better than the positions do.
    """

    first: int
    positions: Integers
    score: float
    alternatives: tuple[Alternative, ...] = ()
    offset_s: float | None = None

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def stop(self) -> int:
        return self.first + len(self.positions)

    @property
    def rows(self) -> NDArray[np.int64]:
        return np.arange(self.first, self.stop)

    @property
    def middle(self) -> float:
        """The row at the run's centre."""
        return (self.first + self.stop - 1) / 2


def best_path(matrix: Floats, scoring: Scoring) -> list[Run]:
    """Return the runs of the best path, in the order of the rows. There is at least one."""
    scale, shift, warp, restart, refund = _fixed_point(scoring)
    strides = _whole_strides(scoring.stride, len(matrix))
    table = np.empty((len(matrix) + 1, _MARGIN + matrix.shape[1] + MAX_WARP), np.int32)
    tops = _fill(matrix, scale, shift, strides, warp, restart, table)
    positions, bounds = _trace(matrix, scale, shift, strides, warp, table, tops)
    return [
        Run(first, positions[first:stop], (score + refund) / _UNIT)
        for first, stop, score in bounds[::-1].tolist()
    ]


def best_scores(matrix: Floats, scoring: Scoring, strides: Sequence[float]) -> list[float]:
    """Return the score of the best path at each of these strides, in place of the scoring's own.

    This is the fast twin of `best_path`, in 16 bits and without a table.
    """
    scale, shift, warp, restart, refund = _fixed_point(scoring)
    whole = np.array([_whole_strides(stride, len(matrix)) for stride in strides])
    return ((_best_totals(matrix, scale, shift, whole, warp, restart) + refund) / _UNIT).tolist()


def _fixed_point(scoring: Scoring) -> tuple[Floats, Floats, int, int, int]:
    """Return the scale, the shift, both costs, and what a single run overpays for its start."""
    refund = _SINGLE_RUN_COST * _UNIT if scoring.is_single else 0
    warp, restart = round(scoring.warp_cost * _UNIT), round(scoring.restart_cost * _UNIT)
    return scoring.scale * _UNIT, scoring.shift * _UNIT, warp, restart + refund, refund


@functools.lru_cache(maxsize=256)
def _whole_strides(stride: float, rows: int) -> Integers:
    """Return whole strides whose mean is this one. The kernels do not check their bounds."""
    if not 0 <= stride <= MAX_STRIDE - MAX_WARP:
        raise ValueError(f"a stride of {stride:g} is not from 0 to {MAX_STRIDE - MAX_WARP}")
    return np.diff(np.rint(stride * np.arange(rows + 1))).astype(np.int32)


@kernel
def _fill(
    matrix: Floats,
    scale: Floats,
    shift: Floats,
    strides: Integers,
    warp: int,
    restart: int,
    table: Integers,
) -> Integers:
    """Write D(b, x) to `table[b + 1, _MARGIN + x]`, and return each row's greatest."""
    rows, columns = matrix.shape
    table[0, :] = _NEVER
    table[:, :_MARGIN] = _NEVER
    table[:, _MARGIN + columns :] = _NEVER
    tops = np.empty(rows, np.int32)
    one, two, so_far = np.int32(warp), np.int32(2 * warp), 0
    for row in range(rows):
        above, totals = table[row, _MARGIN - strides[row] - MAX_WARP :], table[row + 1, _MARGIN:]
        values, factor, offset = matrix[row], scale[row], shift[row]
        fresh, top = np.int32(so_far - restart), np.int32(_NEVER)
        for x in range(columns):
            near = np.int32(max(above[x + 1], above[x + 3]) - one)
            far = np.int32(max(above[x], above[x + 4]) - two)
            before = max(max(above[x + 2], fresh), max(near, far))
            total = np.int32(before + np.int32(values[x] * factor + offset))
            totals[x] = total
            top = max(top, total)
        tops[row] = top
        so_far = max(so_far, int(top))
    return tops


@kernel
def _trace(
    matrix: Floats,
    scale: Floats,
    shift: Floats,
    strides: Integers,
    warp: int,
    table: Integers,
    tops: Integers,
) -> tuple[Integers, Integers]:
    """Return each row's column, and (first row, stop, score) for each run, the last run first."""
    columns = np.zeros(len(tops), np.int32)
    bounds = np.empty((len(tops), 3), np.int32)
    count, row = 0, int(np.argmax(tops))
    while row >= 0:
        last, x = row, int(np.argmax(table[row + 1, _MARGIN:]))
        while True:
            columns[row] = x
            score = np.int32(matrix[row, x] * scale[row] + shift[row])
            before, origin = table[row + 1, _MARGIN + x] - score, -1
            for warped in (0, -1, 1, -2, 2):
                if table[row, _MARGIN + x - strides[row] + warped] - abs(warped) * warp == before:
                    origin = x - strides[row] + warped
                    break
            if origin < 0:
                break
            row, x = row - 1, origin
        first, earlier, row = row, 0, -1
        for other in range(first):
            if tops[other] > earlier:
                earlier, row = tops[other], other
        bounds[count, 0], bounds[count, 1], bounds[count, 2] = first, last + 1, tops[last] - earlier
        count += 1
    return columns, bounds[:count]


@kernel
def _best_totals(
    matrix: Floats, scale: Floats, shift: Floats, strides: Integers, warp: int, restart: int
) -> Integers:
    """Return the greatest D for each row of `strides`. D is kept less the best of earlier rows."""
    rows, columns = matrix.shape
    count, padded = len(strides), -(-columns // _LANES) * _LANES
    scores = np.full(padded, -_MAX_SCORE, np.int16)
    tables = np.full((count, 2, _MARGIN + padded + MAX_WARP), -_MAX_BEHIND - _MAX_SCORE, np.int16)
    bests, rises = np.full(count, -restart, np.int32), np.zeros(count, np.int32)
    totals, tops = np.full(count, _NEVER, np.int32), np.empty(_LANES, np.int16)
    for row in range(rows):
        values, factor, offset = matrix[row], scale[row], shift[row]
        for x in range(columns):
            score = np.int32(values[x] * factor + offset)
            scores[x] = max(np.int32(-_MAX_SCORE), min(score, np.int32(_MAX_SCORE)))
        for way in range(count):
            above, below, rise = tables[way, row % 2], tables[way, 1 - row % 2], rises[way]
            fresh = max(-restart - min(0, bests[way]), -_MAX_BEHIND)
            top = broadcast(np.int16(-_MAX_BEHIND - _MAX_SCORE), _LANES)
            for x in range(0, padded, _LANES):
                at = _MARGIN - strides[way, row] + x
                near = maximum(load(above, at - 1, _LANES), load(above, at + 1, _LANES)) - warp
                far = maximum(load(above, at - 2, _LANES), load(above, at + 2, _LANES)) - 2 * warp
                before = maximum(maximum(load(above, at, _LANES), fresh + rise), maximum(near, far))
                total = before - rise + load(scores, x, _LANES)
                store(below, _MARGIN + x, total)
                top = maximum(top, total)
            store(tops, 0, top)
            totals[way] = max(totals[way], bests[way] + tops.max())
            rises[way] = max(0, totals[way] - bests[way])
            bests[way] += rises[way]
    return totals
