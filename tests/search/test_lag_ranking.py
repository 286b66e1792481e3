"""The sweep's packed correlation, against a plain one."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rerank.profiles.partials import PER_FRAME, WEIGHTS
from rerank.search.lag_ranking import MAX_FEATURE, TILE, correlation, tiles_of

ROWS = 40


@given(
    st.sampled_from([1, 63, 64, 65, 128, 129, 256]),
    st.integers(1, 30),
    st.sampled_from([None, -MAX_FEATURE, MAX_FEATURE]),
    st.integers(0, 99),
)
def test_it_is_the_dot_product_at_every_lag_even_at_the_greatest_values(
    half_hops, frames, extreme, seed
):
    random = np.random.default_rng(seed)
    features = random.integers(-MAX_FEATURE, MAX_FEATURE + 1, (half_hops, ROWS)).astype(np.float32)
    rows, values = (random.integers(count, size=(frames, PER_FRAME)) for count in (ROWS, 64))
    if extreme:
        features[:], values[:] = extreme, 63
    tiles = tiles_of(features)
    found = correlation(tiles, (rows << 6 | values).astype(np.uint16), WEIGHTS.astype(np.int16))
    expected = np.zeros_like(found)
    for frame in range(frames):
        lags = 2 * frame - np.arange(half_hops)
        products = features[:, rows[frame]] @ WEIGHTS[values[frame]]
        expected[lags + len(tiles) * TILE - 1] += products.astype(np.int32)
    assert found.tolist() == expected.tolist()
