"""The exact solver."""

from rerank.lfcsp import lcs
from rerank.lfcsp.capped import cap_symbols
from rerank.lfcsp.clock import Clock
from rerank.lfcsp.instance import Instance, count_symbols
from rerank.lfcsp.solution import Solution


def solve_exact(instance: Instance, clock: Clock, seed: int) -> Solution:
    """A plain LCS, with the bound that it gives."""
    with clock.paused():
        lcs.warm_up()
    problem = cap_symbols(count_symbols(instance))
    pairs = lcs.lcs_pairs(problem.a, problem.b, len(problem.cap))
    return problem.solution(pairs, min(len(pairs), int(problem.cap.sum())))
