"""The scorer of the paper by Djukanović and others: one loudness value a second, in ten bins.

It is kept so that the paper can be reproduced. On real queries it ranks worse than Audfprint.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rerank.lfcsp import Instance
from rerank.profiles.spectra import Floats

LEVELS = 10


def symbols(loudness: Floats) -> NDArray[np.int64]:
    """Return each second's level: one of `LEVELS` equal bins from silence to the loudest."""
    shares = loudness / max(float(loudness.max(initial=0)), 1e-20)
    return np.minimum(shares * LEVELS, LEVELS - 1).astype(np.int64)


def common_symbols(candidates: Sequence[NDArray[np.int64]]) -> NDArray[np.int64]:
    """Return the paper's M: the multiset that every candidate holds."""
    counts = np.min([np.bincount(each, minlength=LEVELS) for each in candidates], axis=0)
    return np.repeat(np.arange(LEVELS), counts)


def instances(query: Floats, candidates: Sequence[Floats]) -> list[Instance]:
    """Return an instance for each candidate's loudness. B comes from the query's own audio."""
    sequences = [symbols(each) for each in candidates]
    b, m = symbols(query), common_symbols(sequences) if sequences else ()
    return [Instance(a, b, m) for a in sequences]
