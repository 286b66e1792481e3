import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster.hierarchy import DisjointSet

from rerank.config import Config
from rerank.duplicates.forest import Forest
from rerank.duplicates.links import Link
from rerank.duplicates.pairing import Pairs

TRACKS, BLOCKS, BLOCK = 4, 5, 20
PLACES = st.tuples(st.integers(0, TRACKS - 1), st.integers(0, BLOCKS - 1))


def link_between(one, other):
    frames = range(one[1] * BLOCK, (one[1] + 1) * BLOCK)
    return Link(one[0], frames, other[0], (other[1] - one[1]) * BLOCK, 1)


@given(st.lists(st.tuples(PLACES, PLACES), max_size=25))
def test_a_link_is_new_unless_a_set_of_blocks_has_both_sides(pairs):
    forest = Forest(dict.fromkeys(range(TRACKS), BLOCKS * BLOCK))
    twin = DisjointSet(np.ndindex(TRACKS, BLOCKS))
    for one, other in pairs:
        link = link_between(one, other)
        assert bool([*forest.new_in(link)]) == twin.merge(one, other)
        forest.join_link(link)
        assert forest.count(link.track, link.frames) == twin.subset_size(one)


def test_a_root_that_a_link_meets_twice_counts_once():
    forest, sting, whole = Forest({0: 100, 1: 100}), np.arange(20), np.arange(100)
    for track in 0, 1:
        forest.join(track, sting, track, sting + 50)
    forest.join(0, whole, 1, whole)
    assert forest.count(0, range(20)) == 4


def compared_among(count, frames, is_same):
    links = [Link(a, frames, b, 0, 9) for a in range(count) for b in range(a)]
    lengths = dict.fromkeys(range(count), 1000)
    pairs, same, compared = Pairs(links, lengths, lengths, Config().duplicates), set(), []
    while chosen := pairs.next_round(same):
        compared += chosen
        same.update(pair for pair in chosen if is_same(*pair))
    return compared, same


def test_copies_and_a_shared_jingle_need_few_pairs_and_a_short_jingle_none():
    assert 59 <= len(compared_among(60, range(1000), lambda *_: True)[0]) < 180
    assert 59 <= len(compared_among(60, range(130), lambda *_: False)[0]) < 180
    assert compared_among(60, range(45), lambda *_: False)[0] == []
    assert len(compared_among(4, range(1000), lambda *_: True)[0]) == 6


def test_the_copies_of_each_version_find_each_other():
    _, same = compared_among(30, range(1000), lambda one, other: one % 3 == other % 3)
    sets = DisjointSet(range(30))
    for pair in same:
        sets.merge(*pair)
    assert sets.n_subsets == 3
