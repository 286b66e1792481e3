"""A solution, with the witness that lets anyone check it."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

from rerank.lfcsp.instance import Instance, Ints, LfcspError


@dataclass(frozen=True)
class SubProblem:
    """A restricted model of Adapt-CMSA: when it was made, its size, and the value to beat."""

    seconds: float
    pair_variables: int
    fill_variables: int
    objective: int


@dataclass(frozen=True)
class Solution:
    """A filled common subsequence.

    `filled` holds the positions of A taken from M, and `pairs` the (i, j) with A[i] matched to
    B[j], both in rising order. `upper_bound` is None where the solver has none. `seconds` leaves
    out imports and compilation. Only `cmsa` has a `trace`.
    """

    filled: tuple[int, ...]
    pairs: tuple[tuple[int, int], ...]
    upper_bound: int | None = None
    seconds: float = 0.0
    trace: tuple[SubProblem, ...] = field(default=(), repr=False)

    @property
    def objective(self) -> int:
        """The length of the filled common subsequence."""
        return len(self.filled) + len(self.pairs)

    @property
    def optimal(self) -> bool:
        """Whether the solver proved that nothing is longer."""
        return self.objective == self.upper_bound

    def verify(self, instance: Instance) -> bool:
        """Return True if the witness holds for `instance`, else raise LfcspError with the fault."""
        a, b = instance.a.tolist(), instance.b.tolist()
        used = [*self.filled, *(i for i, _ in self.pairs)]
        if not all(0 <= i < len(a) for i in used):
            raise LfcspError("a position lies outside A")
        if not all(0 <= j < len(b) for _, j in self.pairs):
            raise LfcspError("a position lies outside B")
        if len(set(used)) < len(used):
            raise LfcspError("a position of A is used twice")
        if any(a[i] != b[j] for i, j in self.pairs):
            raise LfcspError("a pair joins different symbols")
        if any(i >= k or j >= n for (i, j), (k, n) in pairwise(self.pairs)):
            raise LfcspError("the pairs are not in rising order in both A and B")
        if Counter(a[i] for i in self.filled) - Counter(instance.m.tolist()):
            raise LfcspError("a symbol is filled in more often than M holds it")
        if self.upper_bound is not None and self.upper_bound < self.objective:
            raise LfcspError("the upper bound is below the objective")
        return True


def from_arrays(filled: Ints, pairs: Ints, upper_bound: int | None = None) -> Solution:
    """A solution from rising positions of A and an array of (i, j) rows."""
    in_a, in_b = pairs.T.tolist()
    return Solution(tuple(filled.tolist()), tuple(zip(in_a, in_b, strict=True)), upper_bound)
