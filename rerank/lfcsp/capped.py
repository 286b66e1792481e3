"""The problem restated as a common subsequence in which each symbol counts only up to a cap.

M can always supply min(|A|s, |M|s) of the positions of a symbol s. Matching s with B gains
something only on the cap(s) = max(0, |A|s - |M|s) positions that M cannot reach. So the optimum is
`base` plus the largest sum of min(count(s), cap(s)) over the common subsequences of A and B.
"""

from dataclasses import dataclass

import numpy as np

from rerank.lfcsp.instance import Counted, Ints
from rerank.lfcsp.lcs import greedy_fill
from rerank.lfcsp.solution import Solution, from_arrays


@dataclass(frozen=True)
class Capped:
    """A and B without the symbols that can gain nothing, renumbered, and where they came from."""

    whole: Counted
    base: int
    a: Ints
    b: Ints
    cap: Ints
    a_positions: Ints
    b_positions: Ints

    def counts(self, pairs: Ints) -> Ints:
        """How often a common subsequence holds each symbol."""
        return np.bincount(self.a[pairs[:, 0]], minlength=len(self.cap))

    def gain(self, pairs: Ints) -> int:
        """What a common subsequence adds to `base`."""
        return int(np.minimum(self.counts(pairs), self.cap).sum())

    def as_counted(self) -> Counted:
        """The same problem as an instance again, whose M is what the caps leave of A."""
        in_a, in_b = (np.bincount(part, minlength=len(self.cap)) for part in (self.a, self.b))
        return Counted(self.a, self.b, in_a, in_b, in_a - self.cap)

    def solution(self, pairs: Ints, gain_bound: int) -> Solution:
        """The solution of the whole instance that a common subsequence stands for."""
        placed = np.column_stack((self.a_positions[pairs[:, 0]], self.b_positions[pairs[:, 1]]))
        filled = greedy_fill(self.whole.a, self.whole.in_m, placed)
        return from_arrays(filled, placed, self.base + gain_bound)


def cap_symbols(whole: Counted) -> Capped:
    """Restate an instance. No cap is above the symbol's count in B, so none is idle."""
    supplied = np.minimum(whole.in_a, whole.in_m)
    cap = np.minimum(whole.in_a - supplied, whole.in_b)
    useful = cap > 0
    number = useful.cumsum() - 1
    a_positions, b_positions = useful[whole.a].nonzero()[0], useful[whole.b].nonzero()[0]
    a, b = number[whole.a[a_positions]], number[whole.b[b_positions]]
    return Capped(whole, int(supplied.sum()), a, b, cap[useful], a_positions, b_positions)
