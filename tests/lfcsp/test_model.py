import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from lfcsp_twin import chains, tiny_instances

from rerank.lfcsp.clock import Clock
from rerank.lfcsp.instance import count_symbols
from rerank.lfcsp.model import Answer, Program, optimise


@given(tiny_instances(), st.integers(0, 999))
def test_a_restricted_program_against_listing_every_chain(instance, seed):
    whole, rng = count_symbols(instance), np.random.default_rng(seed)
    matches = np.argwhere(whole.a[:, None] == whole.b)
    matches = matches[rng.random(len(matches)) < 0.5]
    program = Program(whole.a, whole.in_m, matches, rng.random(len(whole.a)) < 0.7)

    def value(chain):
        free = program.fillable.copy()
        free[[i for i, _ in chain]] = False
        places = np.bincount(whole.a[free], minlength=len(whole.in_m))
        return len(chain) + np.minimum(places, whole.in_m).sum()

    values = {chain: value(chain) for chain in chains(list(map(tuple, matches)))}
    optimum = int(max(values.values()))
    answer = optimise(program, Clock(math.inf), seed)
    assert values[tuple(map(tuple, answer.pairs))] == answer.bound == optimum
    assert optimise(program, Clock(math.inf), seed, above=optimum) == Answer(None, optimum)
    assert optimise(program, Clock(0), seed) == Answer(None, None)
