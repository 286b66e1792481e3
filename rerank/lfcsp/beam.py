"""A beam search along A, pruned by the Lagrangian bound.

A state is a chain in the rows so far: its last column, and the room that is left under each cap.
At each row it passes or takes the first match beyond its column. A state is dropped for good when
a bound on it is below the target, or when another has the same room, no later column and no fewer
symbols. Only a full beam drops others, so a search that never fills its beam is a proof.

Few caps bind, so only the `watched` ones are enforced. That relaxes the problem: the bound holds,
but the chain may pass another cap, which the caller should then watch too.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rerank.lfcsp.clock import Clock
from rerank.lfcsp.instance import Ints
from rerank.lfcsp.lcs import Flags
from rerank.lfcsp.matches import UNIT, Matches, Shorts
from rerank.runtime.jit import kernel

# The fields of a state. CREDIT is its bound without the rows to come, DRIFT what it stands to lose
# by straying from the relaxation's counts, KEY a hash of its room, and MOVE twice its parent's
# place in the beam, plus 1 if it took a match. From ROOM on there is a field for each watched cap.
_COLUMN, _CREDIT, _DRIFT, _KEY, _BOUND, _RANK, _MOVE, _ROOM = range(8)

# Fields to write between two looks at the clock: a few milliseconds.
_FIELDS_PER_LOOK = 2_000_000
# What the states, their history and the table of chains to come may take, each.
_MAX_BYTES = 200_000_000
# A full beam is cut by a histogram of its ranks, which is quicker than sorting them.
_BUCKETS = 1024
# Further bounds move one watched weight up or down by so much. They see early that a state has
# too much or too little room for that symbol, and make the hardest proofs about ten times quicker.
_REACHES = (UNIT, UNIT // 4)
_MAX_TABLES = 64
# A state costs as much as several cells of a table, so a wide beam can afford many tables.
_CELLS_PER_STATE = 8


@dataclass(frozen=True)
class Outcome:
    """The longest chain that reached the target (empty if none), and a bound on the gain."""

    pairs: Ints
    gain_bound: int


class _Rows(NamedTuple):
    """The rows that hold matches, and what is known of the rows below each."""

    start: Ints
    stop: Ints
    weight: Ints
    field: Ints
    key: Ints
    later: Ints  # rows of the same symbol
    expected_later: Ints  # how many of those the relaxation takes, in UNITs
    expected_here: Ints
    left: Ints  # the table of chains to come covers the columns from left to right
    right: Ints
    offset: Ints


class _Tables(NamedTuple):
    """A column of `to_come` for each bound: the weights, with that of `field` less `shift`."""

    to_come: Shorts
    field: Ints
    shift: Ints


class Beam:
    """The searches for one set of matches and weights."""

    def __init__(
        self,
        matches: Matches,
        cap: Ints,
        weights: Ints,
        watched: Flags,
        usage: NDArray[np.float64],
        rng: "np.random.Generator",
    ) -> None:
        """There must be a match, and each symbol with less than full weight must be watched."""
        self._matches, self._weights, self._watched = matches, weights, watched.nonzero()[0]
        self._index = index = np.diff(matches.starts).nonzero()[0]
        symbol = matches.a[index]
        start, stop = matches.starts[index], matches.starts[index + 1]
        first_columns = np.minimum.accumulate(matches.columns[start][::-1])[::-1]
        left = np.append(first_columns[1:].astype(np.int64), matches.width)
        right = np.maximum(left, np.maximum.accumulate(matches.columns[stop - 1]) + 1)
        ends = (right - left + 1).cumsum()
        self._table_size = int(ends[-1])

        # The symbols that are not watched share one field, whose room never runs out.
        field = np.where(watched, watched.cumsum(), 0)[symbol]
        expected = np.rint(usage[index] * UNIT).astype(np.int64) * watched[symbol]
        self._rows = _Rows(
            start,
            stop,
            weights[symbol],
            _ROOM + field,
            rng.integers(2**40, size=1 + len(cap))[field],
            _later_sums(field, np.ones_like(field)),
            _later_sums(field, expected),
            expected,
            left,
            right,
            ends - right - 1,
        )
        room = np.minimum(
            np.append(len(index), cap[watched]), np.bincount(field, minlength=watched.sum() + 1)
        )
        self._root = np.concatenate((np.zeros(_ROOM, np.int64), room))
        self._root[_COLUMN] = -1
        self._root[_CREDIT] = (UNIT - weights[watched]) @ room[1:]

    @property
    def max_width(self) -> int:
        """The widest beam that fits in memory; 0 if none does."""
        if 4 * self._table_size > _MAX_BYTES:
            return 0
        return _MAX_BYTES // max(4 * len(self._index), 32 * len(self._root))

    def search(self, target: int, width: int, pull: float, clock: Clock) -> Outcome | None:
        """Look for a chain that gains `target` or more; None if the time runs out.

        A full beam keeps the states with the highest bound less `pull` times their drift.
        """
        rows, columns, count = self._rows, self._matches.columns, len(self._index)
        tables = self._tables(width, clock)
        states = np.empty((2, 2 * width, len(self._root)), np.int64)
        states[0, 0] = self._root
        history = np.empty(count * width, np.int32)
        marks = np.zeros(count + 1, np.int64)
        scratch = np.empty(max(8 * width, _BUCKETS), np.int64)
        size, bound = 1, target - 1
        step = max(1, _FIELDS_PER_LOOK // states[0].size)
        for first in range(0, count, step):
            if clock.expired:
                return None
            size, dropped = _advance(
                rows, columns, tables, first, min(first + step, count), target * UNIT, pull,
                states, size, scratch, history, marks,
            )  # fmt: skip
            bound = max(bound, dropped // UNIT)
            if not size:
                return Outcome(np.empty((0, 2), np.int64), bound)
        pairs = self._chain(int(states[count & 1, :size, _CREDIT].argmax()), history, marks)
        return Outcome(pairs, max(bound, len(pairs)))

    def _tables(self, width: int, clock: Clock) -> _Tables:
        """As many tables as the beam's own work makes affordable."""
        variants = [(0, 0)]
        for reach in _REACHES:
            for number, weight in enumerate(self._weights[self._watched].tolist()):
                shifts = min(reach, weight), -min(reach, UNIT - weight)
                variants += [(number, shift) for shift in shifts if shift]
        affordable = min(_MAX_BYTES // 4, _CELLS_PER_STATE * width * len(self._index))
        affordable //= self._table_size
        variants = list(dict.fromkeys(variants))[: max(1, min(affordable, _MAX_TABLES))]
        to_come = np.empty((self._table_size, len(variants)), np.int32)
        for table, (number, shift) in enumerate(variants):
            if clock.expired:
                break
            weights = self._weights.copy()
            weights[self._watched[number : number + 1]] -= shift
            suffix = self._matches.suffix_weights(weights)
            heaviest = np.zeros(self._matches.width + 1, np.int32)
            _tabulate(self._rows, self._matches.columns, suffix, heaviest, to_come, table)
        numbers, shifts = np.array(variants).T.copy()
        return _Tables(to_come, _ROOM + np.where(shifts, numbers + 1, 0), shifts)

    def _chain(self, state: int, history: Shorts, marks: Ints) -> Ints:
        taken = np.zeros(len(self._matches.a), np.bool_)
        for row, mark in zip(self._index[::-1].tolist(), marks[-2::-1].tolist(), strict=True):
            state, taken[row] = divmod(history.item(mark + state), 2)
        return self._matches.earliest_chain(taken)


def _later_sums(symbols: Ints, values: Ints) -> Ints:
    """For each place, the sum of the values at the later places of the same symbol."""
    order = symbols.argsort(kind="stable")
    sums = values[order].cumsum()
    later = np.empty_like(values)
    later[order] = sums[np.bincount(symbols).cumsum()[symbols[order]] - 1] - sums
    return later


@kernel
def _tabulate(
    rows: _Rows, columns: Shorts, suffix: Shorts, heaviest: Shorts, to_come: Shorts, table: int
) -> None:
    """Write, for each row and column, the weight of the heaviest chain below and from there on."""
    left = len(heaviest) - 1
    for row in range(len(rows.start) - 1, -1, -1):
        offset = rows.offset[row]
        for column in range(rows.left[row], rows.right[row] + 1):
            to_come[offset + column, table] = heaviest[column]
        while left > columns[rows.start[row]]:
            left -= 1
            heaviest[left] = heaviest[left + 1]
        for match in range(rows.start[row], rows.stop[row]):
            j = np.int64(columns[match])
            while j >= left and heaviest[j] < suffix[match]:
                heaviest[j] = suffix[match]
                j -= 1


@kernel
def _advance(
    rows: _Rows,
    columns: Shorts,
    tables: _Tables,
    first: int,
    last: int,
    least_bound: int,
    pull: float,
    states: Ints,
    size: int,
    scratch: Ints,
    history: Shorts,
    marks: Ints,
) -> tuple[int, int]:
    """Carry the beam over some rows. Return its size, and the highest bound that it cut off."""
    width, dropped = states.shape[1] // 2, 0
    for row in range(first, last):
        parents, beam = states[row & 1], states[(row + 1) & 1]
        size = _expand(rows, row, columns, tables, least_bound, pull, parents, size, beam, scratch)
        if size > width:
            dropped = max(dropped, _truncate(beam, size, width, scratch))
            size = width
        for state in range(size):
            history[marks[row] + state] = beam[state, _MOVE]
        marks[row + 1] = marks[row] + size
    return size, dropped


@kernel
def _expand(
    rows: _Rows,
    row: int,
    columns: Shorts,
    tables: _Tables,
    least_bound: int,
    pull: float,
    parents: Ints,
    parent_count: int,
    beam: Ints,
    slots: Ints,
) -> int:
    """Merge the parents that pass with those that take a match, so that columns stay in order.

    `slots` is a hash table from a room to the latest state with it, which has the most credit.
    """
    field, weight, later = rows.field[row], rows.weight[row], rows.later[row]
    expected = rows.expected_later[row]
    to_come, fields, shifts = tables
    mask = 3
    while mask < 4 * parent_count - 1:
        mask = 2 * mask + 1
    for slot in range(mask + 1):
        slots[slot] = -1
    size, passing, taking, match, stop = 0, 0, 0, rows.start[row], rows.stop[row]
    while True:
        while taking < parent_count and match < stop and columns[match] <= parents[taking, _COLUMN]:
            match += 1
        can_take = taking < parent_count and match < stop
        if can_take and (passing == parent_count or columns[match] < parents[passing, _COLUMN]):
            parent, took, column = taking, 1, np.int64(columns[match])
            taking += 1
        elif passing < parent_count:
            parent, took, column = passing, 0, parents[passing, _COLUMN]
            passing += 1
        else:
            return size

        before = parents[parent, field]
        room = min(before - took, later)
        credit = parents[parent, _CREDIT] + took * UNIT - (UNIT - weight) * (before - room)
        cell = rows.offset[row] + max(column + 1, rows.left[row])
        if room < 0 or credit + to_come[cell, 0] < least_bound:
            continue
        for k in range(_ROOM, beam.shape[1]):
            beam[size, k] = parents[parent, k]
        beam[size, field] = room
        bound = credit + to_come[cell, 0]
        for k in range(1, len(shifts)):
            bound = min(bound, credit + shifts[k] * beam[size, fields[k]] + to_come[cell, k])
        if bound < least_bound:
            continue
        key = parents[parent, _KEY] + rows.key[row] * (before - room)

        slot = key & mask
        while slots[slot] >= 0:
            same = beam[slots[slot], _KEY] == key
            for k in range(_ROOM, beam.shape[1] if same else 0):
                same &= beam[slots[slot], k] == beam[size, k]
            if same:
                break
            slot = (slot + 1) & mask
        rival = slots[slot]
        if rival >= 0 and beam[rival, _CREDIT] >= credit:
            continue
        if rival < 0 or beam[rival, _COLUMN] < column:
            slots[slot] = size
            size += 1

        drift = parents[parent, _DRIFT] + _loss(room * UNIT - expected, weight)
        drift -= _loss(before * UNIT - expected - rows.expected_here[row], weight)
        state = slots[slot]
        beam[state, _COLUMN], beam[state, _CREDIT], beam[state, _DRIFT] = column, credit, drift
        beam[state, _KEY], beam[state, _BOUND], beam[state, _MOVE] = key, bound, 2 * parent + took
        beam[state, _RANK] = np.int64(pull * drift) - bound


@kernel
def _loss(spare: int, weight: int) -> int:
    """What the bound would lose if this much room went unused, or, if negative, were lacking."""
    return (spare * (UNIT - weight) if spare > 0 else -spare * weight) // UNIT


@kernel
def _truncate(beam: Ints, size: int, width: int, counts: Ints) -> int:
    """Keep the states of lowest rank, in order, and return the highest bound among the others."""
    low = high = beam[0, _RANK]
    for state in range(size):
        low, high = min(low, beam[state, _RANK]), max(high, beam[state, _RANK])
    buckets, shift = min(_BUCKETS, 4 * width), 0
    while (high - low) >> shift >= buckets:
        shift += 1
    for bucket in range(buckets):
        counts[bucket] = 0
    for state in range(size):
        counts[(beam[state, _RANK] - low) >> shift] += 1
    last, places = 0, width
    while counts[last] < places:
        places -= counts[last]
        last += 1
    kept, dropped = 0, 0
    for state in range(size):
        bucket = (beam[state, _RANK] - low) >> shift
        places -= bucket == last
        if bucket > last or (bucket == last and places < 0):
            dropped = max(dropped, beam[state, _BOUND])
            continue
        for k in range(beam.shape[1]):
            beam[kept, k] = beam[state, k]
        kept += 1
    return dropped
