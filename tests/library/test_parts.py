"""The scan of an index's parts, against arithmetic on the levels that the codes stand for."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rerank.library import codebook, neighbours
from rerank.library.codebook import DIMENSIONS, QUERY_BITS, REFERENCE_BITS, codes_of
from rerank.library.parts import Part, finds_in, nearest_of
from rerank.library.patches import STRIDE, unit
from rerank.library.roll import Roll

LISTS = 5


def vectors(random, count):
    return unit(random.standard_normal((count, DIMENSIONS), np.float32))


def rounded(vectors, bits):
    step = codebook._STEPS[bits]
    levels = (np.arange(2**bits) - (2**bits - 1) / 2) * step
    return levels[np.abs(vectors[..., None] - levels).argmin(axis=-1)]


def part_of(references, homes, rows):
    codes = codes_of(references[rows], REFERENCE_BITS)
    return Part._sorted(LISTS, [homes[rows]], [rows], [codes])


@given(st.integers(0, 2**32), st.integers(0, 70), st.integers(1, 20), st.integers(1, 4))
def test_the_nearest_are_those_of_the_probed_lists_however_they_are_split(seed, size, count, split):
    random = np.random.default_rng(seed)
    references = vectors(random, 30)[random.integers(30, size=size)]  # so that some tie
    queries, homes = vectors(random, 3), random.integers(LISTS, size=size).astype(np.int16)
    probes = np.array([random.permutation(LISTS)[:2] for _ in queries])
    parts = [part_of(references, homes, rows) for rows in np.array_split(np.arange(size), split)]
    question = codes_of(queries, QUERY_BITS), probes, count

    products = rounded(queries, QUERY_BITS) @ rounded(references, REFERENCE_BITS).T
    for finds in (
        [finds_in(parts, *question)],
        [finds_in([part], *question) for part in parts],
        [finds_in([Part.merged(parts)], *question)],
    ):
        for own, lists, likeness, ids in zip(
            products, probes, *nearest_of(finds, count), strict=True
        ):
            probed = np.flatnonzero(np.isin(homes, lists))
            best = sorted(probed, key=lambda row: (-round(own[row], 9), row))[:count]
            assert ids.tolist() == [STRIDE * row for row in best] + [-1] * (count - len(best))
            assert likeness[: len(best)] == pytest.approx(own[best], abs=1e-5)


def test_codes_keep_most_of_a_cosine():
    references = vectors(np.random.default_rng(0), 200)
    products = rounded(references, QUERY_BITS) * rounded(references, REFERENCE_BITS)
    assert products.sum(axis=1).mean() == pytest.approx(0.88, abs=0.02)


@given(st.lists(st.tuples(*(st.integers(0, most) for most in (3, 40, 15, 30)))))
def test_votes_that_agree_on_an_offset_are_squared(found):
    tracks, frames, ranks, left = np.array(found, int).reshape(-1, 4).T
    slopes = np.array([0.8, 1.0])
    votes = neighbours._votes(tracks << 32 | frames, ranks, left, slopes)
    assert votes.tracks.tolist() == sorted(set(tracks))
    for slope, weights in zip(slopes, votes.weights, strict=True):
        sums = Counter()
        for track, frame, rank, rest in found:
            sums[track, (frame + int(rest * slope)) // 8] += (1 + rank) ** -0.5
        expected = [sum(v**2 for (own, _), v in sums.items() if own == t) for t in votes.tracks]
        assert weights.tolist() == pytest.approx(expected)


def test_a_roll_gives_every_name_of_a_number_and_skips_a_stranger():
    assert list(Roll(a=4, b=2, c=4).names([2, 9, 4])) == ["b", "a", "c"]
