import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rerank.profiles.profile import MAX_FRAME_WEIGHT, WEIGHT_BITS, Profile
from rerank.scoring.similarity import CELL_FRAMES, CELL_STEPS, into_cells, similarity


@given(
    st.integers(4, 150), st.integers(1, 140), st.sampled_from([5, 210, 1024]), st.integers(0, 99)
)
def test_the_kernel_equals_dense_products(steps, frames, rows, seed):
    random = np.random.default_rng(seed)
    counts = random.integers(0, 5, frames)
    chosen = np.concatenate([random.choice(rows, count, replace=False) for count in counts])
    weights = random.integers(0, 64, len(chosen))
    profile = Profile.of_counts("bands", chosen << WEIGHT_BITS | weights, counts)
    features = random.standard_normal((steps, rows)).astype(np.float32)
    cells = into_cells(features, (steps + CELL_STEPS // 2) // CELL_STEPS)

    query = np.pad(features, ((0, CELL_STEPS), (0, 0)))
    reference = np.pad(profile.dense(rows), ((0, CELL_FRAMES), (0, 0)))
    expected = np.zeros((cells.count, 2 * frames))
    for cell, scale in enumerate(cells.scales):
        for place in range(2 * frames):
            first, late = place // 2, 1 - place % 2
            heard = query[cell * CELL_STEPS + late : (cell + 1) * CELL_STEPS : 2]
            expected[cell, place] = (np.rint(heard * scale) * reference[first : first + 4]).sum()
    assert np.array_equal(similarity(cells, profile), expected)


def test_the_heaviest_frames_do_not_overflow():
    peaks = np.tile(np.arange(8) << WEIGHT_BITS | MAX_FRAME_WEIGHT // 8, 4)
    profile = Profile.of_counts("bands", peaks, np.full(4, 8))
    products = similarity(into_cells(-np.ones((8, 8), np.float32), 1), profile)
    assert products[0, 1] == -127 * MAX_FRAME_WEIGHT * 4
