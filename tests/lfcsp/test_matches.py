import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from lfcsp_twin import chains, tiny_instances

from rerank.lfcsp.matches import all_matches, count_matches


@given(tiny_instances(), st.lists(st.integers(0, 5), min_size=4, max_size=4), st.integers(0, 4))
def test_chains_and_pruning_against_listing_every_chain(instance, weights, slack):
    a, b, weights = instance.a[:7].copy(), instance.b[:7].copy(), np.array(weights)
    equal = [(i, j) for i in range(len(a)) for j in range(len(b)) if a[i] == b[j]]
    weighed = {chain: sum(weights[a[i]] for i, _ in chain) for chain in chains(equal)}
    most = max(weighed.values())

    matches = all_matches(a, b, 4)
    assert list(map(tuple, matches.pairs())) == equal
    assert count_matches(a, b, 4) == len(equal)
    assert weighed[tuple(map(tuple, matches.heaviest_chain(weights)))] == most
    kept = {match for chain, weight in weighed.items() if weight >= most - slack for match in chain}
    assert set(map(tuple, matches.on_chains_of(weights, most - slack).pairs())) == kept
