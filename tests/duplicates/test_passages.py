import numpy as np
import pytest
from aligning import configured, profile_of
from hypothesis import given, settings
from hypothesis import strategies as st
from music import cut, noisy, piece

from rerank.duplicates.passages import band_similarity, common_passages
from rerank.profiles.profile import Profile
from rerank.profiles.spectra import BANDS, FRAME_S, mean_over_time


@pytest.fixture(scope="module")
def edit_and_original():
    original = piece(3, 60)
    edit = np.hstack([cut(original, 0, 20), piece(4, 5), cut(original, 35, 25)])
    return [profile_of(each) for each in (noisy(edit, 20), original)]


def unit_frames(profile):
    weights = mean_over_time(profile.dense(BANDS), 3)
    weights -= mean_over_time(weights, 21)
    return weights / (np.linalg.norm(weights, axis=1, keepdims=True) + 1e-2)


@settings(max_examples=20)
@given(st.sets(st.integers(-700, 14_000), min_size=1), st.integers(0, 500), st.integers(1, 200))
def test_a_block_has_the_cosines_of_the_whole_profiles(edit_and_original, offsets, start, length):
    first, second = edit_and_original[0], Profile.joined(edit_and_original[1:] * 20)
    offsets, block = np.array(sorted(offsets)), range(first.frames)[start:][:length]
    one, other = unit_frames(first), unit_frames(second)
    expected = [
        [one[at] @ other[at + by] if 0 <= at + by < len(other) else -100 for at in block]
        for by in offsets
    ]
    np.testing.assert_allclose(
        band_similarity(first, second, block, offsets).T, expected, atol=0.005
    )


@pytest.mark.parametrize("block_frames", [7, 100, 215, 4096])
def test_the_runs_do_not_depend_on_the_blocks(edit_and_original, block_frames):
    offsets = np.add.outer([0, round(10 / FRAME_S)], np.arange(-4, 5)).ravel()
    runs = common_passages(
        *edit_and_original, offsets, configured(duplicates={"passage_frames": block_frames})
    )
    edges = [[*run.first[[0, -1]], *run.second[[0, -1]]] for run in runs]
    np.testing.assert_allclose(
        np.array(edges) * FRAME_S, [[0, 20, 0, 20], [25, 50, 35, 60]], atol=0.5
    )
    whole = common_passages(*edit_and_original, offsets, configured())
    assert [run.first.tolist() for run in runs] == [run.first.tolist() for run in whole]
    assert min(run.similarity.mean() for run in runs) > 0.7
