"""The exact solver: a plain LCS, then the Lagrangian bound, a beam search and CP-SAT.

Each stage runs only if the ones before it left a gap. The first needs nothing but the LCS kernel,
and closes every instance in which no symbol is in both B and M.
"""

from rerank.lfcsp import lcs
from rerank.lfcsp.capped import cap_symbols
from rerank.lfcsp.clock import Clock
from rerank.lfcsp.instance import Instance, count_symbols
from rerank.lfcsp.solution import Solution


def solve_exact(instance: Instance, clock: Clock, seed: int) -> Solution:
    """The optimum with its proof, or the best solution and bound when the time runs out."""
    with clock.paused():
        lcs.warm_up()
    problem = cap_symbols(count_symbols(instance))
    pairs = lcs.lcs_pairs(problem.a, problem.b, len(problem.cap))
    bound = min(len(pairs), int(problem.cap.sum()))
    if problem.gain(pairs) < bound:
        with clock.paused():
            from rerank.lfcsp import closing

            closing.warm_up()
        pairs, bound = closing.close_gap(problem, pairs, clock, seed)
    return problem.solution(pairs, bound)
