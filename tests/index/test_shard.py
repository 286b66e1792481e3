"""The scan of an index's shards, against arithmetic on the levels that the codes stand for."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rerank.index.quantizer import CODE_BITS, QUERY_BITS, STEPS, encode
from rerank.index.shard import Shard, nearest_keys, neighbours_of
from rerank.index.shingles import STRIDE, unit

LISTS = 5


def vectors(random, count, dimensions=256):
    """On a grid that keeps clear of the levels' borders, where rounding would decide."""
    exact = unit(random.standard_normal((count, dimensions), np.float32))
    return (np.floor(exact * 512) + 0.5) / 512


def rounded(vectors, bits):
    step = STEPS[bits] / vectors.shape[1] ** 0.5
    levels = (np.arange(2**bits) - (2**bits - 1) / 2) * step
    return levels[np.abs(vectors[..., None] - levels).argmin(axis=-1)]


def shard_of(references, assigned, rows):
    codes = encode(references[rows], CODE_BITS // references.shape[1])
    return Shard.from_rows(LISTS, [assigned[rows]], [rows], [codes])


@pytest.mark.parametrize("dimensions", [256, 512])
@given(st.integers(0, 2**32), st.integers(0, 70), st.integers(1, 20), st.integers(1, 4))
def test_the_nearest_are_those_of_the_probed_lists_however_they_are_split(
    dimensions, seed, size, count, split
):
    random = np.random.default_rng(seed)
    references = vectors(random, 30, dimensions)[random.integers(30, size=size)]  # so that some tie
    queries, assigned = (
        vectors(random, 3, dimensions),
        random.integers(LISTS, size=size).astype(np.int16),
    )
    probes = np.array([random.permutation(LISTS)[:2] for _ in queries])
    shards = [
        shard_of(references, assigned, rows) for rows in np.array_split(np.arange(size), split)
    ]
    question = encode(queries, QUERY_BITS), probes, count

    bits = CODE_BITS // dimensions
    products = rounded(queries, QUERY_BITS) @ rounded(references, bits).T
    least = STEPS[QUERY_BITS] * STEPS[bits] / 4 / dimensions  # every product is a multiple of it
    for keys in (
        [nearest_keys(shards, *question)],
        [nearest_keys([shard], *question) for shard in shards],
        [nearest_keys([Shard.merged(shards)], *question)],
    ):
        for own, lists, cosines, tracks, frames in zip(
            products, probes, *neighbours_of(keys, count, dimensions), strict=True
        ):
            probed = np.flatnonzero(np.isin(assigned, lists))
            best = sorted(probed, key=lambda row: (-round(own[row] / least), row))[:count]
            assert tracks.tolist() == [0] * len(best) + [-1] * (count - len(best))
            assert frames[: len(best)].tolist() == [STRIDE * row for row in best]
            assert cosines[: len(best)] == pytest.approx(own[best], abs=1e-5)


def test_codes_keep_most_of_a_cosine():
    references = vectors(np.random.default_rng(0), 200)
    products = rounded(references, QUERY_BITS) * rounded(references, 2)
    assert products.sum(axis=1).mean() == pytest.approx(0.88, abs=0.02)
