"""The two constructions: Castelli et al.'s approximation, and Mincu and Popa's random sampling."""

import numpy as np

from rerank.lfcsp import fills, lcs
from rerank.lfcsp.clock import Clock
from rerank.lfcsp.instance import Instance, count_symbols
from rerank.lfcsp.solution import Solution, from_arrays

SAMPLES = 10_000
# Words of LCS rows to compute between two looks at the clock: a few milliseconds.
_WORDS_PER_LOOK = 500_000


def solve_approx(instance: Instance, clock: Clock, seed: int) -> Solution:
    """A longest common subsequence of A and B, then as much of the rest of A as M supplies."""
    with clock.paused():
        lcs.warm_up()
    whole = count_symbols(instance)
    pairs = lcs.lcs_pairs(whole.a, whole.b, len(whole.in_a))
    return from_arrays(lcs.greedy_fill(whole.a, whole.in_m, pairs), pairs)


def solve_sample(instance: Instance, clock: Clock, seed: int) -> Solution:
    """The best of SAMPLES uniformly random full fills."""
    with clock.paused():
        fills.warm_up()
    filler = fills.Filler(count_symbols(instance), np.random.default_rng(seed))
    batch = 1 + _WORDS_PER_LOOK // (1 + len(instance.a) * filler.masks.shape[1])
    best, drawn, ceiling = filler.best_of(1), 1, filler.ceiling()
    while drawn < SAMPLES and best.objective < ceiling and not clock.expired:
        samples = min(batch, drawn, SAMPLES - drawn)
        best = max(best, filler.best_of(samples), key=lambda filled: filled.objective)
        drawn += samples
    return best.solution()
