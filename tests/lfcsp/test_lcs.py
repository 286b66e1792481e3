import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from lfcsp_twin import heaviest

from rerank.lfcsp import Instance
from rerank.lfcsp.lcs import lcs_pairs
from rerank.lfcsp.solution import from_arrays

lengths = st.sampled_from([0, 1, 5, 63, 64, 65, 127, 128, 129, 200])


@given(lengths, lengths, st.sampled_from([1, 2, 5, 90]), st.integers(0, 99))
def test_against_the_textbook_table(a_length, b_length, alphabet_size, seed):
    rng = np.random.default_rng(seed)
    a, b = rng.integers(alphabet_size, size=a_length), rng.integers(alphabet_size, size=b_length)
    pairs = lcs_pairs(a, b, alphabet_size)
    assert len(pairs) == heaviest(a.tolist(), b.tolist())
    assert from_arrays(a[:0], pairs).verify(Instance(a, b, []))
