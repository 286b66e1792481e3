import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from random_profiles import random_profile

from rerank.profiles.spectra import BANDS
from rerank.scoring.diagonals import CrossCorrelator, add_path_sums, highest_peaks


@given(
    st.lists(st.integers(-40, 40), min_size=1, max_size=6), st.integers(1, 30), st.integers(1, 50)
)
def test_a_path_sums_what_it_crosses_where_it_overhangs_too(columns, width, shifts):
    random, rows = np.random.default_rng(width), np.arange(len(columns))
    matrix, scale, shift = (
        random.integers(-9, 9, shape).astype(np.float32)
        for shape in ((len(rows), width), len(rows), len(rows))
    )
    expected = [
        sum(
            matrix[row, x + k] * scale[row] + shift[row]
            for row, x in enumerate(columns)
            if 0 <= x + k < width
        )
        for k in range(shifts)
    ]
    totals = np.zeros(shifts, np.float32)
    add_path_sums(matrix, scale, shift, rows, np.array(columns), totals)
    assert totals.tolist() == expected


@given(st.integers(1, 270), st.integers(1, 40), st.integers(0, 99))
def test_the_cross_correlation_is_a_plain_sum_at_each_lag(half_hops, frames, seed):
    random = np.random.default_rng(seed)
    features, profile = random.standard_normal((half_hops, BANDS)), random_profile(random, frames)
    correlator = CrossCorrelator.of(features)
    totals = correlator.correlate(profile)
    expected = np.zeros(len(totals))
    products = profile.dense(BANDS) @ np.rint(features * correlator.scale).T
    for (frame, half_hop), product in np.ndenumerate(products):
        expected[2 * frame - half_hop - correlator.first_lag] += product
    assert totals.tolist() == expected.tolist()


def test_peaks_are_local_maxima_and_the_ends_count():
    values = np.array([5, 1, 3, 2, 2, 9, 8, 8.5], np.float32)
    assert sorted(highest_peaks(values, 9)) == [0, 2, 5, 7]
    assert sorted(highest_peaks(values, 2)) == [5, 7]
