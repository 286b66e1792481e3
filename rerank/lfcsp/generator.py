"""Mincu and Popa's random instances, as the paper describes them."""

import numpy as np

from rerank.lfcsp.instance import Instance, LfcspError

_CHANGED_SHARE = 0.5
_SEGMENT_DIVISOR = 8
# "More than 30% of the segments" go to M. Tossing a coin for each until that holds puts a little
# over half of the symbols there, as in the published instances.
_LEAST_DISCARDED_SHARE = 0.3


def generate(length: int, alphabet_size: int, *, seed: int = 0) -> Instance:
    """Return a random A, and a changed copy of it cut into segments, some for B and some for M.

    Args:
        length: The number of symbols in A.
        alphabet_size: How many different symbols there are.
        seed: The same seed gives the same instance.

    >>> len(generate(100, 4).a)
    100
    """
    if length < 0 or alphabet_size < 1 or seed < 0:
        raise LfcspError("the length and the seed must be 0 or more, and the alphabet 1 or more")
    rng = np.random.default_rng(seed)
    a = rng.integers(alphabet_size, size=length)

    change = np.where(rng.random(length) < _CHANGED_SHARE, rng.integers(3, size=length), -1)
    duplicated, deleted, substituted = (change == kind for kind in range(3))
    others = (a + rng.integers(1, max(2, alphabet_size), size=length)) % alphabet_size
    copy = np.repeat(np.where(substituted, others, a), 1 + duplicated - deleted)

    ends = rng.integers(max(1, length // _SEGMENT_DIVISOR), size=len(copy)) + 1
    segment = ends.cumsum().searchsorted(np.arange(len(copy)), side="right")
    discarded = np.zeros(segment.max(initial=0) + 1, np.bool_)
    while discarded.mean() <= _LEAST_DISCARDED_SHARE:
        discarded = rng.random(len(discarded)) < 0.5
    in_m = discarded[segment]
    return Instance(a, copy[~in_m], copy[in_m], alphabet_size=alphabet_size)
