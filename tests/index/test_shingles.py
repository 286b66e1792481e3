import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from music import piece

from rerank.index.shingles import reference_shingles, shingles_of
from rerank.profiles.bands import reference_profile
from rerank.profiles.spectra import BANDS, mean_over_time

PROFILE = reference_profile([piece(0, 20)])


@given(st.integers(1, PROFILE.frames), st.integers(1, 60), st.integers(1, 12))
def test_blocks_give_the_shingles_of_the_whole(frames, block_frames, stride):
    profile = PROFILE.taken(np.arange(frames))
    weights = profile.dense(BANDS)
    whole = shingles_of(weights - 0.5 * mean_over_time(weights, 21), stride)
    found = np.vstack([*reference_shingles(profile, stride=stride, frames_at_once=block_frames)])
    np.testing.assert_allclose(found, whole, atol=1e-6, strict=True)
