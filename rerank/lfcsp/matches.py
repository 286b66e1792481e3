"""The pairs of equal symbols that are still in play, and the heaviest chains through them.

A row is a position of A and a column one of B. A chain is a set of matches that rises strictly in
both: a common subsequence. Weights are integers, so that every bound is exact.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from rerank.lfcsp.instance import Ints
from rerank.lfcsp.lcs import Flags
from rerank.runtime.jit import kernel

Shorts: TypeAlias = NDArray[np.int32]

# The weight of a symbol that counts in full. The longest chain, 50,000, then still fits 32 bits.
UNIT = 2**14
# Pruning needs about 30 bytes for each match.
MAX_LISTED = 16_000_000


@dataclass(frozen=True)
class Matches:
    """Row i holds the symbol `a[i]` and the rising columns `columns[starts[i] : starts[i + 1]]`."""

    a: Ints
    starts: Ints
    columns: Shorts
    width: int

    def __len__(self) -> int:
        return len(self.columns)

    def pairs(self) -> Ints:
        """Every match, as (i, j) rows in rising order."""
        rows = np.repeat(np.arange(len(self.a)), np.diff(self.starts))
        return np.column_stack((rows, self.columns))

    def suffix_weights(self, weights: Ints) -> Shorts:
        """For each match, the weight of the heaviest chain that starts with it."""
        suffix = np.empty(len(self), np.int32)
        heaviest = np.zeros(self.width + 1, np.int32)
        _weigh(weights[self.a], self.starts, self.columns, heaviest, suffix)
        return suffix

    def heaviest_chain(self, weights: Ints) -> Ints:
        """The (i, j) rows of a heaviest chain."""
        suffix = self.suffix_weights(weights)
        pairs = np.empty((len(self.a), 2), np.int64)
        total = int(suffix.max(initial=0))
        return pairs[: _trace(weights[self.a], self.starts, self.columns, suffix, total, pairs)]

    def earliest_chain(self, rows: Flags) -> Ints:
        """The chain that takes the first match it can in each of these rows. There must be one."""
        pairs, column = [], -1
        for i in rows.nonzero()[0].tolist():
            match = first_after(self.columns, self.starts[i], self.starts[i + 1], column)
            column = self.columns.item(match)
            pairs.append((i, column))
        return np.array(pairs, np.int64).reshape(-1, 2)

    def on_chains_of(self, weights: Ints, least_weight: int) -> "Matches":
        """The matches that lie on some chain of at least this weight."""
        backwards = Matches(
            self.a[::-1],
            len(self) - self.starts[::-1],
            self.width - 1 - self.columns[::-1],
            self.width,
        )
        through = backwards.suffix_weights(weights)[::-1]
        through += self.suffix_weights(weights)
        through -= np.repeat(weights[self.a].astype(np.int32), np.diff(self.starts))
        kept = (through >= least_weight).nonzero()[0]
        return Matches(self.a, kept.searchsorted(self.starts), self.columns[kept], self.width)


def count_matches(a: Ints, b: Ints, alphabet_size: int) -> int:
    """How many pairs of equal symbols there are, without listing them."""
    return int(np.bincount(b, minlength=alphabet_size)[a].sum())


def all_matches(a: Ints, b: Ints, alphabet_size: int) -> Matches:
    """Every pair of equal symbols."""
    in_b = np.bincount(b, minlength=alphabet_size)
    starts = np.concatenate(([0], in_b[a].cumsum()))
    columns = np.empty(starts[-1], np.int32)
    _list(starts, (in_b.cumsum() - in_b)[a], b.argsort(kind="stable"), columns)
    return Matches(a, starts, columns, len(b))


@kernel
def first_after(columns: Shorts, start: int, stop: int, column: int) -> int:
    """The first index of a row's range whose column is beyond `column`, else `stop`."""
    while start < stop:
        middle = (start + stop) >> 1
        if columns[middle] > column:
            stop = middle
        else:
            start = middle + 1
    return start


@kernel
def _list(starts: Ints, sources: Ints, by_symbol: Ints, columns: Shorts) -> None:
    for i in range(len(sources)):
        for k in range(starts[i + 1] - starts[i]):
            columns[starts[i] + k] = by_symbol[sources[i] + k]


@kernel
def _weigh(
    row_weights: Ints, starts: Ints, columns: Shorts, heaviest: Shorts, suffix: Shorts
) -> None:
    """`heaviest[j]` is the best chain from column j on. It is kept up from `left` on only."""
    left = len(heaviest) - 1
    for i in range(len(row_weights) - 1, -1, -1):
        if starts[i] == starts[i + 1]:
            continue
        while left > columns[starts[i]]:
            left -= 1
            heaviest[left] = heaviest[left + 1]
        for match in range(starts[i], starts[i + 1]):
            j = np.int64(columns[match])
            weight = heaviest[j + 1] + row_weights[i]
            suffix[match] = weight
            while j >= left and heaviest[j] < weight:
                heaviest[j] = weight
                j -= 1


@kernel
def _trace(
    row_weights: Ints, starts: Ints, columns: Shorts, suffix: Shorts, total: int, pairs: Ints
) -> int:
    length, column = 0, -1
    for i in range(len(row_weights)):
        match = first_after(columns, starts[i], starts[i + 1], column)
        if match < starts[i + 1] and suffix[match] == total:
            column = columns[match]
            pairs[length, 0], pairs[length, 1] = i, column
            length += 1
            total -= row_weights[i]
    return length
