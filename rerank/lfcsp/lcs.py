"""Bit-parallel longest common subsequences, and the greedy fill that completes one.

The recurrence is Hyyrö's form of Allison and Dix's. A row of the LCS table is a vector with one bit
for each position of B, which is 0 where the row steps up. A symbol of A costs one addition.
"""

from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from rerank.lfcsp.instance import Ints
from rerank.runtime.jit import kernel

Bits: TypeAlias = NDArray[np.uint64]
Flags: TypeAlias = NDArray[np.bool_]

ONES = np.uint64(2**64 - 1)


def lcs_pairs(a: Ints, b: Ints, alphabet_size: int) -> Ints:
    """The (i, j) rows of a longest common subsequence of two arrays of symbols below the size."""
    return lcs_with_masks(a, symbol_masks(b, alphabet_size), len(b))


def symbol_masks(b: Ints, alphabet_size: int) -> Bits:
    """For each symbol, a bit vector of its positions in B."""
    masks = np.zeros((alphabet_size, len(b) // 64 + 1), np.uint64)
    _set_masks(b, masks)
    return masks


def lcs_with_masks(a: Ints, masks: Bits, b_length: int) -> Ints:
    """As `lcs_pairs`, for the B whose `symbol_masks` these are."""
    rows = np.empty((len(a) + 1, masks.shape[1]), np.uint64)
    rows[0] = ONES
    pairs = np.empty((min(len(a), b_length), 2), np.int64)
    return pairs[_align(a, masks, b_length, rows, pairs) :]


def greedy_fill(a: Ints, in_m: Ints, pairs: Ints) -> Ints:
    """The unpaired positions of A that M can supply, taken from left to right."""
    chosen = np.ones(len(a), np.bool_)
    chosen[pairs[:, 0]] = False
    _keep_within_budget(a, in_m.copy(), chosen)
    return chosen.nonzero()[0]


@cache
def warm_up() -> None:
    """Compile or load this module's kernels."""
    symbols = np.zeros(2, np.int64)
    greedy_fill(symbols, symbols, lcs_pairs(symbols, symbols, 1))


# The kernels allocate nothing, which makes them several times quicker to compile.


@kernel
def advance(row: Bits, mask: Bits, following: Bits) -> int:
    """Write the row after `row`, for a symbol with this mask, and return 1 if the LCS grew."""
    carry = np.uint64(0)
    for word in range(len(row)):
        bits = row[word]
        matched = bits & mask[word]
        partial = bits + matched
        total = partial + carry
        carry = np.uint64((partial < bits) | (total < partial))
        following[word] = total | (bits - matched)
    return 1 if carry else 0


@kernel
def _set_masks(b: Ints, masks: Bits) -> None:
    for j in range(len(b)):
        masks[b[j], j >> 6] |= np.uint64(1) << np.uint64(j & 63)


@kernel
def _align(a: Ints, masks: Bits, b_length: int, rows: Bits, pairs: Ints) -> int:
    """Fill `pairs` from its end, and return the first row used."""
    for i in range(len(a)):
        advance(rows[i], masks[a[i]], rows[i + 1])
    i, j, first = len(a) - 1, b_length - 1, len(pairs)
    while i >= 0 and j >= 0:
        word, bit = j >> 6, np.uint64(1) << np.uint64(j & 63)
        if masks[a[i], word] & bit:
            first -= 1
            pairs[first, 0], pairs[first, 1] = i, j
            i, j = i - 1, j - 1
        elif rows[i + 1, word] & bit:
            j -= 1
        else:
            i -= 1
    return first


@kernel
def _keep_within_budget(a: Ints, budget: Ints, chosen: Flags) -> None:
    for i in range(len(a)):
        if chosen[i] and budget[a[i]] > 0:
            budget[a[i]] -= 1
        else:
            chosen[i] = False
