import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rerank.config import Config
from rerank.follow import segmentation
from rerank.follow.segmentation import OFF

CONFIG = Config().segmentation
EDGE, CHANGE = 9.0, 5.0
NO_PLAY = (OFF, 0)


def worth(nats, states):
    """The plain sum for one sequence of (path, level) states."""
    total = sum(nats[frame, *state] for frame, state in enumerate(states) if state != NO_PLAY)
    for before, after in itertools.pairwise([NO_PLAY, *states, NO_PLAY]):
        if before != after:
            total -= CHANGE if before[0] == after[0] else EDGE
    return total


@given(st.integers(0, 10_000), st.integers(1, 4), st.integers(1, 2))
def test_viterbi_finds_the_best_of_all_sequences(seed, frames, paths):
    nats = np.random.default_rng(seed).normal(2, 12, (frames, paths, 2)).astype(np.float32)
    states = [NO_PLAY, *itertools.product(range(paths), range(2))]
    every = list(itertools.product(states, repeat=frames))
    chosen = segmentation.viterbi(nats, EDGE, CHANGE).tolist()
    own = [each for each in every if [path for path, _ in each] == chosen]
    best, found = (max(worth(nats, each) for each in sequences) for sequences in (every, own))
    assert found == pytest.approx(best, abs=1e-3)


def test_a_play_spans_a_short_gap_and_not_a_long_one():
    nats = np.full((600, 1), -1.0, np.float32)
    for start in (20, 100, 400):
        nats[start : start + 40] = 2
    assert segmentation.extent(nats, range(25, 30), CONFIG) == range(20, 140)
    assert segmentation.extent(nats, range(250, 260), CONFIG) == range(0)
