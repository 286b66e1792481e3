"""The eleven features of section 7. A ratio with nothing to divide by is 0."""

from itertools import pairwise

import numpy as np

from rerank.lfcsp.instance import Instance, Ints, count_symbols


def instance_features(instance: Instance, alphabet_size: int) -> dict[str, float]:
    """The features by name, in the paper's order."""
    whole = count_symbols(instance)
    a, b = whole.a, whole.b
    entropy_a, entropy_b, entropy_m = (
        _entropy(counts, alphabet_size) for counts in (whole.in_a, whole.in_b, whole.in_m)
    )
    return {
        "length of A": len(a),
        "alphabet size": alphabet_size,
        "length of B": len(b),
        "size of M": len(instance.m),
        "overlap of M and A": _ratio(np.minimum(whole.in_m, whole.in_a).sum(), len(a)),
        "match density": _ratio(int(whole.in_a @ whole.in_b), len(a) * len(b)),
        "entropy of A and B": (entropy_a + entropy_b) / 2,
        "entropy of M": entropy_m,
        "commonest symbol": (_ratio(whole.in_a.max(), len(a)) + _ratio(whole.in_b.max(), len(b)))
        / 2,
        "adjacent repeats": (_adjacent_repeats(a) + _adjacent_repeats(b)) / 2,
        "repeated bigrams": (_repeated_bigrams(a) + _repeated_bigrams(b)) / 2,
    }


def _ratio(part: float | np.number, whole: float) -> float:
    return float(part / whole) if whole > 0 else 0.0


def _entropy(counts: Ints, alphabet_size: int) -> float:
    shares = counts[counts > 0] / max(1, int(counts.sum()))
    return _ratio(-float(shares @ np.log2(shares)), np.log2(max(1, alphabet_size)))


def _adjacent_repeats(symbols: Ints) -> float:
    return _ratio(np.count_nonzero(symbols[1:] == symbols[:-1]), len(symbols) - 1)


def _repeated_bigrams(symbols: Ints) -> float:
    bigrams = list(pairwise(symbols.tolist()))
    return _ratio(len(bigrams) - len(set(bigrams)), len(bigrams))
