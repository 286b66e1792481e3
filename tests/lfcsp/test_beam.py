import math

import numpy as np
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from lfcsp_twin import best_gain, tight_instances

from rerank.lfcsp.beam import Beam
from rerank.lfcsp.capped import cap_symbols
from rerank.lfcsp.clock import Clock
from rerank.lfcsp.instance import count_symbols
from rerank.lfcsp.matches import UNIT, all_matches

WIDE = 5000


def searched(instance, seed, width, shortfall, watch_all=True):
    """A search under arbitrary weights and guidance, neither of which may affect what is proved."""
    problem, rng = cap_symbols(count_symbols(instance)), np.random.default_rng(seed)
    size = len(problem.cap)
    assume(size)
    weights = rng.integers(-UNIT // 2, 2 * UNIT, size).clip(0, UNIT)
    matches, usage = all_matches(problem.a, problem.b, size), rng.random(len(problem.a))
    beam = Beam(matches, problem.cap, weights, (weights < UNIT) | watch_all, usage, rng)
    optimum = best_gain(problem.a, problem.b, problem.cap)
    outcome = beam.search(optimum - shortfall, width, 0.5, Clock(math.inf))
    assert problem.solution(outcome.pairs, len(outcome.pairs)).verify(instance)
    return problem.gain(outcome.pairs), outcome.gain_bound, optimum


@given(tight_instances(), st.integers(0, 999), st.integers(-1, 3))
def test_a_beam_that_never_fills_is_a_proof(instance, seed, shortfall):
    gain, bound, optimum = searched(instance, seed, WIDE, shortfall)
    assert bound == optimum
    assert gain == (optimum if shortfall >= 0 else 0)


@settings(max_examples=200)
@given(tight_instances(), st.integers(0, 999), st.integers(1, 6), st.integers(0, 3), st.booleans())
def test_a_narrow_beam_never_claims_too_much(instance, seed, width, shortfall, watch_all):
    gain, bound, optimum = searched(instance, seed, width, shortfall, watch_all)
    assert gain <= optimum <= bound
