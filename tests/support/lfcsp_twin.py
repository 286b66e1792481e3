"""Slow, obvious answers to test the LFCSP code against, and instances to ask about."""

from collections import Counter
from itertools import combinations

import numpy as np
from hypothesis import strategies as st

from rerank.lfcsp import Instance


def heaviest(a, b, weight=lambda symbol: 1):
    """The weight of the heaviest common subsequence, by the textbook table."""
    row = [0] * (len(b) + 1)
    for symbol in a:
        above, row = row, [0]
        for j, other in enumerate(b):
            row.append(max(row[j], above[j + 1], above[j] + weight(symbol) * (symbol == other)))
    return row[-1]


def value_of_fill(instance, filled):
    """The paper's objective for these positions of A; None if M cannot supply them."""
    a = instance.a.tolist()
    if Counter(a[i] for i in filled) - Counter(instance.m.tolist()):
        return None
    rest = [symbol for i, symbol in enumerate(a) if i not in filled]
    return len(filled) + heaviest(rest, instance.b.tolist())


def brute_force(instance):
    """The optimum, from every set of positions that could be filled."""
    positions = range(len(instance.a))
    fills = (fill for size in range(len(instance.m) + 1) for fill in combinations(positions, size))
    return max(value_of_fill(instance, fill) or 0 for fill in fills)


def chains(matches):
    """Every set of these (i, j), given in rising order, that rises strictly in both."""
    found = [()]
    for i, j in matches:
        found += [(*c, (i, j)) for c in found if not c or (c[-1][0] < i and c[-1][1] < j)]
    return found


def best_gain(a, b, cap):
    """The most that a common subsequence holds within the caps, by a search with no bounds."""
    b, ends = b.tolist(), {(0,) * len(cap): 0}
    for symbol in a.tolist():
        for counts, end in list(ends.items()):
            if counts[symbol] < cap[symbol] and symbol in b[end:]:
                more = (*counts[:symbol], counts[symbol] + 1, *counts[symbol + 1 :])
                ends[more] = min(ends.get(more, len(b)), b.index(symbol, end) + 1)
    return max(map(sum, ends))


def unrelated(length, alphabet_size, b_length, seed):
    """Independent random A, B and M, with |B| + |M| = |A|."""
    rng = np.random.default_rng(seed)
    sizes = length, b_length, length - b_length
    return Instance(*(rng.integers(alphabet_size, size=size) for size in sizes))


@st.composite
def tiny_instances(draw):
    """Small enough for `brute_force`; A, B and M may be empty."""
    symbols = st.integers(0, draw(st.integers(0, 3)))
    return Instance(*(draw(st.lists(symbols, max_size=size)) for size in (9, 8, 6)))


def tight_instances():
    """Small enough for `best_gain`, and of the shape in which a plain LCS is often not optimal."""
    sizes = st.integers(24, 40), st.integers(3, 8), st.integers(8, 16)
    return st.builds(unrelated, *sizes, st.integers(0, 10**6))
