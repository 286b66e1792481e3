import numpy as np
import pytest
from hypothesis import assume, given
from lfcsp_twin import best_gain, heaviest, tight_instances

from rerank.lfcsp.bound import Relaxation
from rerank.lfcsp.capped import cap_symbols
from rerank.lfcsp.instance import count_symbols
from rerank.lfcsp.lcs import lcs_pairs
from rerank.lfcsp.matches import UNIT, all_matches


@given(tight_instances())
def test_the_bound_is_true_and_meets_the_linear_relaxation(instance):
    problem = cap_symbols(count_symbols(instance))
    a, b, cap = problem.a, problem.b, problem.cap
    assume(len(cap))
    matches = all_matches(a, b, len(cap))
    relaxation = Relaxation(a, cap, lcs_pairs(a, b, len(cap)))
    while not relaxation.converged:
        relaxation.step(matches)

    weights = relaxation.weights
    assert relaxation.bound == heaviest(a, b, weights.__getitem__) + (UNIT - weights) @ cap
    assert relaxation.bound // UNIT >= best_gain(a, b, cap)
    fractional_gain = np.minimum(np.bincount(a, relaxation.usage()), cap).sum()
    assert relaxation.bound / UNIT == pytest.approx(fractional_gain, abs=0.02)
