"""Solutions as the paper sees them: choose the positions of A to fill, and align what is left.

A fill is a flag for each position of A. A full fill takes as many of each symbol as M can supply;
some full fill is optimal, since filling one more position costs the LCS at most one.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from rerank.lfcsp import lcs
from rerank.lfcsp.instance import Counted, Instance, Ints, count_symbols
from rerank.lfcsp.lcs import Bits, Flags
from rerank.lfcsp.solution import Solution, from_arrays
from rerank.runtime.jit import kernel


@dataclass(frozen=True)
class Filled:
    """A fill, and a longest common subsequence of B and the rest of A."""

    fill: Flags
    pairs: Ints

    @property
    def objective(self) -> int:
        return int(np.count_nonzero(self.fill)) + len(self.pairs)

    def solution(self) -> Solution:
        return from_arrays(self.fill.nonzero()[0], self.pairs)


class Filler:
    """Draws, changes and aligns the fills of one instance."""

    def __init__(self, whole: Counted, rng: "np.random.Generator") -> None:
        self.whole = whole
        self.masks = lcs.symbol_masks(whole.b, len(whole.in_a))
        self.supplied = np.minimum(whole.in_a, whole.in_m)
        self._rng = rng
        self._by_symbol = whole.a.argsort(kind="stable")

    def aligned(self, fill: Flags) -> Filled:
        rest = (~fill).nonzero()[0]
        pairs = lcs.lcs_with_masks(self.whole.a[rest], self.masks, len(self.whole.b))
        pairs[:, 0] = rest[pairs[:, 0]]
        return Filled(fill, pairs)

    def ceiling(self) -> int:
        """A value that no solution passes. A heuristic that reaches it can stop."""
        whole = self.whole
        short = whole.in_a - self.supplied
        in_order = len(self.aligned(short[whole.a] == 0).pairs)
        return int(self.supplied.sum()) + min(in_order, int(np.minimum(short, whole.in_b).sum()))

    def best_of(self, samples: int) -> Filled:
        """The best of so many uniformly random full fills."""
        a = self.whole.a
        fills = np.empty((samples, len(a)), np.bool_)
        _draw(a, self.whole.in_a, self.supplied, self._rng.random(fills.shape), fills)
        lengths = np.empty(samples, np.int64)
        _measure(a, self.masks, fills, np.empty_like(self.masks[0]), lengths)
        return self.aligned(fills[lengths.argmax()])

    def around(self, pairs: Ints) -> Filled:
        """A random full fill that spares these pairs where it can, and so is worth no less."""
        a = self.whole.a
        order = self._rng.permutation(len(a))
        paired = np.zeros(len(a), np.bool_)
        paired[pairs[:, 0]] = True
        order = order[paired[order].argsort(kind="stable")]
        fill = np.zeros(len(a), np.bool_)
        fill[order[lcs.greedy_fill(a[order], self.supplied, pairs[:0])]] = True
        return self.aligned(fill)

    def mutated(self, fill: Flags, keep: float) -> Filled:
        """Each filled position stays with probability `keep`, or moves to a free equal symbol."""
        a, fill = self.whole.a, fill.copy()
        moving = (fill & (self._rng.random(len(a)) >= keep)).nonzero()[0]
        free = self._by_symbol[~fill[self._by_symbol]]
        counts = np.bincount(a[free], minlength=len(self.supplied))
        moving = moving[counts[a[moving]] > 0]
        slots = (counts.cumsum() - counts)[a[moving]] + self._rng.integers(counts[a[moving]])
        _swap(moving, slots, free, fill)
        return self.aligned(fill)


@cache
def warm_up() -> None:
    """Compile or load the kernels behind a `Filler`."""
    lcs.warm_up()
    filler = Filler(count_symbols(Instance("aa", "a", "a")), np.random.default_rng(0))
    filler.mutated(filler.best_of(1).fill, 0.0)


@kernel
def _draw(a: Ints, in_a: Ints, supplied: Ints, chances: NDArray[np.float64], fills: Flags) -> None:
    """Selection sampling: take a position with probability (still wanted) / (still to come)."""
    for sample in range(len(fills)):
        to_come, wanted = in_a.copy(), supplied.copy()
        for i in range(len(a)):
            taken = chances[sample, i] * to_come[a[i]] < wanted[a[i]]
            fills[sample, i] = taken
            wanted[a[i]] -= taken
            to_come[a[i]] -= 1


@kernel
def _measure(a: Ints, masks: Bits, fills: Flags, row: Bits, lengths: Ints) -> None:
    for sample in range(len(fills)):
        for word in range(len(row)):
            row[word] = lcs.ONES
        length = 0
        for i in range(len(a)):
            if not fills[sample, i]:
                length += lcs.advance(row, masks[a[i]], row)
        lengths[sample] = length


@kernel
def _swap(moving: Ints, slots: Ints, free: Ints, fill: Flags) -> None:
    for k in range(len(moving)):
        fill[moving[k]], fill[free[slots[k]]] = False, True
        free[slots[k]] = moving[k]
