"""The whole integer program, with the approximation as the solution to beat."""

import numpy as np

from rerank.lfcsp import lcs, model
from rerank.lfcsp.capped import cap_symbols
from rerank.lfcsp.clock import Clock
from rerank.lfcsp.instance import Instance, count_symbols
from rerank.lfcsp.matches import all_matches, count_matches
from rerank.lfcsp.solution import Solution


def solve_ilp(instance: Instance, clock: Clock, seed: int) -> Solution:
    """CP-SAT's best solution and bound. A model too large for memory is not attempted."""
    with clock.paused():
        lcs.warm_up()
    problem = cap_symbols(count_symbols(instance))
    a, b, size = problem.a, problem.b, len(problem.cap)
    pairs = lcs.lcs_pairs(a, b, size)
    gain, bound = problem.gain(pairs), min(len(pairs), int(problem.cap.sum()))
    if gain < bound and count_matches(a, b, size) <= model.MAX_MATCHES:
        with clock.paused():
            model.warm_up()
            matches = all_matches(a, b, size).pairs()
        in_m = problem.as_counted().in_m
        base = int(in_m.sum())
        program = model.Program(a, in_m, matches, np.ones(len(a), np.bool_))
        answer = model.optimise(program, clock, seed, above=base + gain)
        if answer.pairs is not None:
            pairs = answer.pairs
        if answer.bound is not None:
            bound = min(bound, answer.bound - base)
    return problem.solution(pairs, bound)
