"""Blocks are the same however their samples arrive."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rerank.runtime.blocks import blocks


@given(st.lists(st.integers(0, 30), max_size=12), st.integers(1, 20), st.integers(0, 25))
def test_all_but_the_last_block_are_whole(lengths, size, overlap):
    samples = np.arange(sum(lengths), dtype=np.float32)
    found = list(blocks(np.split(samples, np.cumsum(lengths, dtype=int)), size, overlap))
    starts = range(0, len(found) * size, size)
    expected = [samples[start : start + size + overlap] for start in starts[:-1]]
    expected += [samples[start:] for start in starts[-1:]]
    assert [each.tolist() for each in found] == [each.tolist() for each in expected]
    assert all(len(each) == size + overlap for each in found[:-1])
    assert bool(found) == bool(len(samples))
