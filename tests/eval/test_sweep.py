from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from rerank.corpus.track import Track
from rerank.eval import sweep
from rerank.eval.sweep_report import compare


def test_queries_are_balanced_by_genre():
    tracks = [Track(str(n), Path(), "rock" if n % 4 else "classical") for n in range(80)]
    assert Counter(t.genre for t in sweep.chosen(tracks, 20, 0)) == {"rock": 10, "classical": 10}
    assert sweep.chosen(tracks, 20, 0) != sweep.chosen(tracks, 20, 1)


def test_the_protocol_cuts_b_and_m_out_of_the_true_track():
    truth, other = np.repeat([0, 1, 2], [6, 6, 8]), np.array([2, 2, 0, 0, 0, 0, 5])
    whole, halved = (
        sweep.protocol_instances([truth, other], truth, share, np.random.default_rng(0))[1]
        for share in (0, 0.5)
    )
    assert whole.m.tolist() == [0, 0, 0, 0, 2, 2]
    assert sorted([*whole.b, *whole.m]) == truth.tolist()
    assert len(halved.b) == 7


def test_the_papers_ranks_give_the_papers_table():
    before, after = (
        [{"rank": rank, "first_or_tied": rank == 1, "seconds": 0} for rank in ranks]
        for ranks in (
            [8, 3, 4, 12, 3, 1, 13, 10, 6, 3, 3, 8, 13, 1, 9, 7, 10, 5, 5],
            [2, 2, 7, 1, 4, 6, 1, 2, 6, 5, 5, 6, 6, 2, 1, 1, 1, 2, 5],
        )
    )
    row = compare(after, before)
    assert compare(before, before)["mean_rank"] == pytest.approx(6.53, abs=0.005)
    assert row["mean_rank"] == pytest.approx(3.42, abs=0.005)
    assert (row["median_rank"], row["first"], row["wilcoxon"]) == (2, 5, "0.029")
    assert compare(after[:3], before[:3])["wilcoxon"].startswith("not tested: too few")
