import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rerank.corpus import versions


def slow_most_in_order(pieces, version):
    places = [
        [at for at in range(len(version)) if version[at : at + len(piece)] == piece]
        for piece in pieces
    ]
    return max(
        (
            len(chosen)
            for starts in itertools.product(*([*each, None] for each in places))
            if all(places)
            for chosen in [
                [(at, len(p)) for at, p in zip(starts, pieces, strict=True) if at is not None]
            ]
            if all(at + size <= then for (at, size), (then, _) in itertools.pairwise(chosen))
        ),
        default=0,
    )


seconds = st.integers(0, 2)
version = st.lists(seconds, min_size=2, max_size=7)


@given(
    st.lists(st.lists(seconds, min_size=1, max_size=2), min_size=1, max_size=4), version, version
)
def test_telling_apart_equals_trying_every_placement(pieces, own, other):
    expected = slow_most_in_order(pieces, other) < slow_most_in_order(pieces, own)
    assert (
        versions.tell_apart(list(map(np.array, pieces)), np.array(own), np.array(other)) == expected
    )


@given(st.integers(versions.SHORTEST_S, 400), st.integers(0, 99))
def test_versions_differ_and_share_their_bars_and_every_query_fits_them(length, seed):
    random = np.random.default_rng(seed)
    found = versions.arrangements(length, random)
    assert len({tuple(each) for each in found.values()}) == 4
    assert set(np.concatenate(list(found.values()))) == set(found["original"]) <= set(range(length))
    for each, (_, query) in itertools.product(found.values(), versions.QUERIES.values()):
        assert versions._most_in_order(query(each, random), each)
