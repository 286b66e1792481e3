"""Mincu and Popa's local search: slide a window along A, and try every way to fill it.

The search starts with nothing filled. A sweep tries the subsets of each window of what is left of
A, the best one found is filled, and so on until M can supply no more. A trial does not align all
of A again: it joins the LCS row before the window to the row of the reversed sequences after it.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from rerank.lfcsp import fills, lcs
from rerank.lfcsp.clock import Clock
from rerank.lfcsp.instance import Instance, Ints, count_symbols
from rerank.lfcsp.lcs import Bits
from rerank.lfcsp.solution import Solution
from rerank.runtime.jit import kernel

# Columns to join between two looks at the clock: a few milliseconds.
_COLUMNS_PER_LOOK = 4_000_000


class _Search(NamedTuple):
    subsets: Ints  # of a window, as rows of 0 and 1, the largest first
    spare: Ints  # what is left of M
    in_b: Ints
    b_length: int
    masks: Bits
    reversed_masks: Bits
    before: Bits  # the row of the symbols before the window
    after: Bits  # for each position, the reversed row of the symbols from there on
    trial: Bits


def solve_local_search(instance: Instance, clock: Clock, seed: int, *, window: int) -> Solution:
    """The search with windows of this length. It draws nothing at random unless it is cut short."""
    with clock.paused():
        _warm_up()
    return _descend(instance, clock, seed, window)


@cache
def _warm_up() -> None:
    lcs.warm_up()
    _descend(Instance("ab", "a", "b"), Clock(math.inf), 0, 2)


def _descend(instance: Instance, clock: Clock, seed: int, window: int) -> Solution:
    whole = count_symbols(instance)
    filler = fills.Filler(whole, np.random.default_rng(seed))
    subsets = np.arange(2**window - 1, 0, -1)[:, None] >> np.arange(window) & 1
    search = _Search(
        subsets[np.argsort(-subsets.sum(axis=1), kind="stable")],
        filler.supplied.copy(),
        whole.in_b,
        len(whole.b),
        filler.masks,
        lcs.symbol_masks(whole.b[::-1].copy(), len(whole.in_b)),
        np.empty_like(filler.masks[0]),
        np.empty((len(whole.a) + 1, filler.masks.shape[1]), np.uint64),
        np.empty_like(filler.masks[0]),
    )
    fill = np.zeros(len(whole.a), np.bool_)
    while search.spare.any():
        rest = (~fill).nonzero()[0]
        chosen = _sweep(search, whole.a[rest], clock)
        if chosen is None:
            return filler.around(filler.aligned(fill).pairs).solution()
        fill[rest[chosen]] = True
        np.subtract.at(search.spare, whole.a[rest[chosen]], 1)
    return filler.aligned(fill).solution()


def _sweep(search: _Search, a: Ints, clock: Clock) -> Ints | None:
    """The first subset of a window that gains the most; None if the time runs out."""
    window = search.subsets.shape[1]
    starts, step = (
        max(1, len(a) - window + 1),
        1 + (_COLUMNS_PER_LOOK >> window) // (1 + search.b_length),
    )
    search.before[:] = search.after[len(a)] = lcs.ONES
    length = _align_backwards(search, a)
    best = np.array([-1, 0, 0])
    for first in range(0, starts, step):
        if clock.expired:
            return None
        _slide(search, a, first, min(first + step, starts), length, best)
        if best[0] == window:
            break
    return best[1] + search.subsets[best[2]].nonzero()[0]


@kernel
def _align_backwards(search: _Search, a: Ints) -> int:
    length = 0
    for i in range(len(a) - 1, -1, -1):
        length += lcs.advance(search.after[i + 1], search.reversed_masks[a[i]], search.after[i])
    return length


@kernel
def _slide(search: _Search, a: Ints, first: int, last: int, length: int, best: Ints) -> None:
    """Try the windows that start in this range. `best` holds a gain, a start and a subset."""
    subsets, spare, in_b = search.subsets, search.spare, search.in_b
    for start in range(first, last):
        for subset in range(len(subsets)):
            size, feasible, touches_b = 0, True, False
            for k in range(subsets.shape[1]):
                if subsets[subset, k] and start + k >= len(a):
                    feasible = False
                elif subsets[subset, k]:
                    size += 1
                    spare[a[start + k]] -= 1
                    feasible &= spare[a[start + k]] >= 0
                    touches_b |= in_b[a[start + k]] > 0
            for k in range(min(subsets.shape[1], len(a) - start)):
                spare[a[start + k]] += subsets[subset, k]
            if feasible and size > best[0]:
                gain = size - (length - _join(search, a, start, subset) if touches_b else 0)
                if gain > best[0]:
                    best[0], best[1], best[2] = gain, start, subset
        lcs.advance(search.before, search.masks[a[start]], search.before)


@kernel
def _join(search: _Search, a: Ints, start: int, subset: int) -> int:
    """The length of the LCS without the subset: the best split of B at the window's end."""
    end = min(start + search.subsets.shape[1], len(a))
    row, following = search.trial, search.after[end]
    for word in range(len(row)):
        row[word] = search.before[word]
    for i in range(start, end):
        if not search.subsets[subset, i - start]:
            lcs.advance(row, search.masks[a[i]], row)
    lead = most = after = 0
    for j in range(search.b_length):
        given_up = _step_at(following, search.b_length - 1 - j)
        after += given_up
        lead += _step_at(row, j) - given_up
        most = max(most, lead)
    return after + most


@kernel
def _step_at(row: Bits, j: int) -> int:
    return 0 if row[np.uint64(j >> 6)] >> np.uint64(j & 63) & np.uint64(1) else 1
