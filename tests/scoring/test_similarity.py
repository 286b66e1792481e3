import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rerank.profiles.profile import MAX_FRAME_WEIGHT, WEIGHT_BITS, Profile
from rerank.scoring.similarity import BLOCK_FRAMES, BLOCK_STRIDE, into_blocks, similarity


@given(
    st.integers(4, 150), st.integers(1, 140), st.sampled_from([5, 210, 1024]), st.integers(0, 99)
)
def test_the_kernel_equals_dense_products(half_hops, frames, rows, seed):
    random = np.random.default_rng(seed)
    counts = random.integers(0, 5, frames)
    chosen = np.concatenate([random.choice(rows, count, replace=False) for count in counts])
    weights = random.integers(0, 64, len(chosen))
    profile = Profile.of_counts("bands", chosen << WEIGHT_BITS | weights, counts)
    features = random.standard_normal((half_hops, rows)).astype(np.float32)
    blocks = into_blocks(features, (half_hops + BLOCK_STRIDE // 2) // BLOCK_STRIDE)

    query = np.pad(features, ((0, BLOCK_STRIDE), (0, 0)))
    reference = np.pad(profile.dense(rows), ((0, BLOCK_FRAMES), (0, 0)))
    expected = np.zeros((len(blocks), 2 * frames))
    for block, scale in enumerate(blocks.scales):
        for position in range(2 * frames):
            first, late = position // 2, 1 - position % 2
            heard = query[block * BLOCK_STRIDE + late : (block + 1) * BLOCK_STRIDE : 2]
            expected[block, position] = (
                np.rint(heard * scale) * reference[first : first + 4]
            ).sum()
    assert np.array_equal(similarity(blocks, profile), expected)


def test_the_heaviest_frames_do_not_overflow():
    peaks = np.tile(np.arange(8) << WEIGHT_BITS | MAX_FRAME_WEIGHT // 8, 4)
    profile = Profile.of_counts("bands", peaks, np.full(4, 8))
    products = similarity(into_blocks(-np.ones((8, 8), np.float32), 1), profile)
    assert products[0, 1] == -127 * MAX_FRAME_WEIGHT * 4
