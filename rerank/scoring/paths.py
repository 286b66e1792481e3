"""The best way to lay a query's cells on a reference, in pieces that may come in any order.

Within a piece each cell follows the last by `step` places on average, or slips by one or two at a
price. A new piece may start anywhere, at a higher price, and cells may be left out for nothing.
This is Viterbi's algorithm in fixed point, in which a row depends only on the row above.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from rerank.profiles.spectra import Floats
from rerank.runtime.jit import kernel
from rerank.runtime.lanes import greater, load, spread, store

Integers: TypeAlias = NDArray[np.int32]

_UNIT = 64
_NEVER = -(1 << 28)
LONGEST_STEP = 24  # more places than any cell lies after the last, at any tempo and with a slip
_MARGIN = LONGEST_STEP  # columns left of place 0, so that no step reads outside a row
_MAX_SLIP = 2
# In 16 bits, a cell gains or loses at most 125, and no path falls more than 375 behind the best.
_LANES, _MOST_GAIN, _MOST_BEHIND = 16, 125 * _UNIT, 375 * _UNIT
_REPEATS, _REPEATS_APART = 3, 8
_REPEAT_SHARE = 0.7


@dataclass(frozen=True)
class Prices:
    """Cell `c` gains `products[c, place] * scale[c] + shift[c]`; the rest are costs."""

    scale: Floats
    shift: Floats
    step: float
    slip: float
    jump: float

    def fixed(self) -> tuple[Floats, Floats, Integers, int, int]:
        slip, jump = round(self.slip * _UNIT), round(self.jump * _UNIT)
        steps = _whole_steps(self.step, len(self.scale))
        return self.scale * _UNIT, self.shift * _UNIT, steps, slip, jump


@dataclass(frozen=True)
class Piece:
    """Cells from `first` on, at `places`, and their gain after slips and the jump are paid.

    `repeats` are (shift of the places, gain lost) where the reference plays much the same again.
    `offset_s` is the reference's time less the query's, where it is known better than the places.
    """

    first: int
    places: Integers
    gain: float
    repeats: tuple[tuple[int, float], ...] = ()
    offset_s: float | None = None

    @property
    def cells(self) -> slice:
        return slice(self.first, self.first + len(self.places))


@functools.lru_cache(maxsize=256)
def _whole_steps(step: float, cells: int) -> Integers:
    return np.diff(np.rint(step * np.arange(cells + 1))).astype(np.int32)


def best_gain(products: Floats, prices: Prices) -> float:
    """What the best path with at least one piece gains."""
    table = np.empty((2, _MARGIN + products.shape[1]), np.int32)
    return int(_fill(products, *prices.fixed(), table).max()) / _UNIT


def best_gains(products: Floats, prices: Prices, steps: Sequence[float]) -> list[float]:
    """`best_gain` at each of these steps, in half the bits: for choosing among them."""
    scale, shift, _, slip, jump = prices.fixed()
    whole = np.array([_whole_steps(step, len(scale)) for step in steps])
    return (_best_totals(products, scale, shift, whole, slip, jump) / _UNIT).tolist()


def best_path(products: Floats, prices: Prices) -> list[Piece]:
    """That path's pieces, in the query's order."""
    scale, shift, steps, slip, jump = prices.fixed()
    table = np.empty((len(products) + 1, _MARGIN + products.shape[1]), np.int32)
    tops = _fill(products, scale, shift, steps, slip, jump, table)
    places, bounds = _trace(products, scale, shift, steps, slip, table, tops)
    pieces = []
    for first, stop, gain in bounds[::-1].tolist():
        repeats = []
        if len(bounds) > 1:  # only a choice of order can make a second-best place worth taking
            cells, allowance = slice(first, stop), (1 - _REPEAT_SHARE) * gain
            repeats = _repeats(products[cells], scale[cells], places[cells], allowance).tolist()
        elsewhere = tuple((moved, lost / _UNIT) for moved, lost in repeats)
        pieces.append(Piece(first, places[first:stop], gain / _UNIT, elsewhere))
    return pieces


@kernel
def straight_gains(products: Floats, scale: Floats, shift: Floats, step: int) -> Floats:
    """What all cells gain in one straight line, by the last cell's place. Lines may overhang."""
    cells, places = products.shape
    totals = np.zeros(places + step * (cells - 1), np.float32)
    for cell in range(cells):
        heard, line = products[cell], totals[step * (cells - 1 - cell) :]
        factor, offset = scale[cell], shift[cell]
        for x in range(places):
            line[x] += heard[x] * factor + offset
    return totals


@kernel
def _fill(
    products: Floats,
    scale: Floats,
    shift: Floats,
    steps: Integers,
    slip: int,
    jump: int,
    table: Integers,
) -> Integers:
    """Row `c + 1` of the table, modulo its height, gets the best paths that end in cell `c`."""
    cells, places = products.shape
    table[0, :] = _NEVER
    table[:, :_MARGIN] = _NEVER
    tops = np.empty(cells, np.int32)
    one, two, so_far = np.int32(slip), np.int32(2 * slip), 0
    for cell in range(cells):
        above = table[cell % len(table), _MARGIN - steps[cell] - _MAX_SLIP :]
        row = table[(cell + 1) % len(table), _MARGIN:]
        heard, factor, offset = products[cell], scale[cell], shift[cell]
        fresh, top = np.int32(so_far - jump), np.int32(_NEVER)
        for x in range(places):
            near = np.int32(max(above[x + 1], above[x + 3]) - one)
            far = np.int32(max(above[x], above[x + 4]) - two)
            before = max(max(above[x + 2], fresh), max(near, far))
            total = np.int32(before + np.int32(heard[x] * factor + offset))
            row[x] = total
            top = max(top, total)
        tops[cell] = top
        so_far = max(so_far, int(top))
    return tops


@kernel
def _best_totals(
    products: Floats, scale: Floats, shift: Floats, steps: Integers, slip: int, jump: int
) -> Integers:
    """The greatest of `_fill` for each row of steps. A row is kept less the best before it."""
    cells, places = products.shape
    padded = -(-places // _LANES) * _LANES
    gains = np.full(padded, -_MOST_GAIN, np.int16)
    rows = np.full((len(steps), 2, _MARGIN + padded), -_MOST_BEHIND - _MOST_GAIN, np.int16)
    bests, rises = np.full(len(steps), -jump, np.int32), np.zeros(len(steps), np.int32)
    totals, tops = np.full(len(steps), _NEVER, np.int32), np.empty(_LANES, np.int16)
    for cell in range(cells):
        heard, factor, offset = products[cell], scale[cell], shift[cell]
        for x in range(places):
            gain = np.int32(heard[x] * factor + offset)
            gains[x] = max(np.int32(-_MOST_GAIN), min(gain, np.int32(_MOST_GAIN)))
        for way in range(len(steps)):
            above, row, rise = rows[way, cell % 2], rows[way, 1 - cell % 2], rises[way]
            fresh = max(-jump - min(0, bests[way]), -_MOST_BEHIND)
            top = spread(np.int16(-_MOST_BEHIND - _MOST_GAIN), _LANES)
            for x in range(0, padded, _LANES):
                at = _MARGIN - steps[way, cell] + x
                near = greater(load(above, at - 1, _LANES), load(above, at + 1, _LANES)) - slip
                far = greater(load(above, at - 2, _LANES), load(above, at + 2, _LANES)) - 2 * slip
                before = greater(greater(load(above, at, _LANES), fresh + rise), greater(near, far))
                total = before - rise + load(gains, x, _LANES)
                store(row, _MARGIN + x, total)
                top = greater(top, total)
            store(tops, 0, top)
            totals[way] = max(totals[way], bests[way] + tops.max())
            rises[way] = max(0, totals[way] - bests[way])
            bests[way] += rises[way]
    return totals


@kernel
def _trace(
    products: Floats,
    scale: Floats,
    shift: Floats,
    steps: Integers,
    slip: int,
    table: Integers,
    tops: Integers,
) -> tuple[Integers, Integers]:
    """Each cell's place, and rows of (first cell, stop, gain) from the last piece to the first."""
    places = np.zeros(len(tops), np.int32)
    bounds = np.empty((len(tops), 3), np.int32)
    count, cell = 0, int(np.argmax(tops))
    while cell >= 0:
        last, x = cell, int(np.argmax(table[cell + 1, _MARGIN:]))
        while True:
            places[cell] = x
            heard = np.int32(products[cell, x] * scale[cell] + shift[cell])
            before, origin = table[cell + 1, _MARGIN + x] - heard, -1
            for slipped in (0, -1, 1, -2, 2):
                if table[cell, _MARGIN + x - steps[cell] + slipped] - abs(slipped) * slip == before:
                    origin = x - steps[cell] + slipped
                    break
            if origin < 0:
                break
            cell, x = cell - 1, origin
        first, earlier, cell = cell, 0, -1
        for other in range(first):
            if tops[other] > earlier:
                earlier, cell = tops[other], other
        bounds[count, 0], bounds[count, 1], bounds[count, 2] = first, last + 1, tops[last] - earlier
        count += 1
    return places, bounds[:count]


@kernel
def _repeats(products: Floats, scale: Floats, places: Integers, allowance: float) -> Integers:
    """Rows of (shift, gain lost) for the best other places of a piece that lose little enough."""
    start = places[0]
    totals = np.zeros(products.shape[1] - (places[-1] - start), np.float32)
    for cell in range(len(places)):
        heard, factor = products[cell, places[cell] - start :], scale[cell]
        for x in range(len(totals)):
            totals[x] += heard[x] * factor
    found = np.empty((_REPEATS, 2), np.int32)
    own, taken, reach = totals[start], start, _REPEATS_APART
    for count in range(_REPEATS):
        totals[max(0, taken - reach) : taken + reach] = -np.inf
        taken = np.argmax(totals)
        if not own - totals[taken] < allowance:
            return found[:count]
        found[count, 0], found[count, 1] = taken - start, max(0, own - totals[taken])
    return found
