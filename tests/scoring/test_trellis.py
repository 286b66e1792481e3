import numpy as np

from rerank.config import Config
from rerank.scoring.local_alignment import Scoring
from rerank.scoring.trellis import Trellis


def test_a_passage_that_the_reference_repeats_is_offered_at_both_places():
    scores = np.full((4, 200), -9, np.float32)
    scores[[0, 1], [100, 108]], scores[[0, 1], [10, 18]], scores[[2, 3], [50, 58]] = 20, 19, 20
    scoring = Scoring(np.ones(4, np.float32), np.zeros(4, np.float32), 8, 2, 5)
    positions = 1000 + np.arange(200, dtype=np.int32)
    first, second = Trellis(scores, positions, scoring, 0, Config().alignment).path()
    assert (first.positions.tolist(), first.alternatives) == ([1100, 1108], ((-90, 2.0),))
    assert (second.positions.tolist(), second.alternatives) == ([1050, 1058], ())
