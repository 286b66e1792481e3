from itertools import product

import pytest
from hypothesis import example, given, settings
from lfcsp_twin import tiny_instances, unrelated, value_of_fill

from rerank.lfcsp import solve


def slow_search(instance, window):
    filled = []
    while True:
        rest = [i for i in range(len(instance.a)) if i not in filled]
        subsets = [
            bits[::-1] for bits in sorted(product((1, 0), repeat=window), key=sum, reverse=True)
        ]
        trials = [
            [*filled, *(rest[start + k] for k in range(window) if bits[k])]
            for start in range(max(1, len(rest) - window + 1))
            for bits in subsets[:-1]
            if not any(bits[len(rest) :])
        ]
        values = [value_of_fill(instance, trial) or 0 for trial in trials]
        if not any(values):
            return tuple(sorted(filled))
        filled = trials[values.index(max(values))]


@pytest.mark.parametrize("window", [2, 4])
@settings(max_examples=40)
@given(tiny_instances())
@example(unrelated(30, 4, 15, seed=0))
@example(unrelated(70, 3, 66, seed=1))
def test_against_aligning_every_trial_afresh(window, instance):
    assert solve(instance, f"ls{window}").filled == slow_search(instance, window)
