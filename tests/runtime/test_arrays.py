import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rerank.runtime.arrays import distinct, median


@given(st.lists(st.integers(-5, 5)))
def test_distinct_is_numpys_unique(values):
    assert distinct(np.array(values, int)).tolist() == np.unique(values).tolist()


@given(st.integers(1, 9), st.integers(0, 99))
def test_the_median_is_numpys(count, seed):
    values = np.random.default_rng(seed).random((3, count))
    assert np.allclose(median(values), np.median(values, axis=1, keepdims=True))
