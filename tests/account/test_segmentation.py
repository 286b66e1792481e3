import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rerank.config import Config
from rerank.monitor import segmentation

CONFIG = Config().segmentation


def worth(nats, states, first, last):
    """The plain sum for one path. The state after the last level is that of no play."""
    off = nats.shape[1]
    total = sum(nats[frame, state] for frame, state in enumerate(states) if state != off)
    for before, after in itertools.pairwise(states):
        if before != after:
            total -= CONFIG.edge_nats if off in (before, after) else CONFIG.level_change_nats
    return total - first * (states[0] != off) - last * (states[-1] != off)


@given(st.integers(0, 10_000), st.integers(1, 6), st.booleans())
def test_viterbi_finds_the_best_of_all_paths(seed, frames, opens):
    edge = CONFIG.natural_edge_nats if opens else CONFIG.edge_nats
    nats = np.random.default_rng(seed).normal(2, 12, (frames, 2)).astype(np.float32)
    paths = list(itertools.product(range(3), repeat=frames))
    heard = segmentation.viterbi(nats, CONFIG, opens=opens, closes=False).tolist()
    own = [path for path in paths if [state != 2 for state in path] == heard]
    best, found = (
        max(worth(nats, path, edge, CONFIG.edge_nats) for path in each) for each in (paths, own)
    )
    assert found >= best - 1e-3


def test_a_play_spans_a_short_gap_and_not_a_long_one():
    nats = np.full((600, 1), -1.0, np.float32)
    for start in (20, 100, 400):
        nats[start : start + 40] = 2
    assert segmentation.extent(nats, range(25, 30), CONFIG, opens=False, closes=False) == range(
        20, 140
    )
    assert segmentation.extent(nats, range(250, 260), CONFIG, opens=False, closes=False) == range(0)
